"""A Gaussian process with a constant or linear mean, and a nugget that may be fixed."""

from dataclasses import dataclass, field
from typing import ClassVar

from pytgp._base import Document, cached_property, checks
from pytgp._families.common import noise
from pytgp._families.common.settings import Nugget
from pytgp._input.points import require_full_rank
from pytgp._sampling import Model, Sample


@dataclass(frozen=True)
class Regression(Model):
    """Its settings have at least `meanfn` and `nugget`."""

    #: Whether close inputs count as repeated ones. They did not in the files of version 0.1.
    heeds_close_pairs: bool = field(default=True, kw_only=True)

    #: What the nugget "auto" is, for data without noise.
    tiny_nugget: ClassVar[float] = 1e-6

    @cached_property
    def nugget(self) -> float | None:
        """None if it is learned."""
        nugget: Nugget = self.settings.nugget
        if nugget == "auto":
            return None if self._shows_noise() else self.tiny_nugget
        return None if nugget == "learn" else nugget

    def _shows_noise(self) -> bool:
        data = self.unit, self.working
        return noise.at_repeats(*data) or (self.heeds_close_pairs and noise.at_close_pairs(*data))

    @property
    def leaf_inputs(self) -> int:
        """How many leading columns enter the mean and the correlation."""
        return len(self.data.names)

    @property
    def coefficients(self) -> int:
        return 1 + self.leaf_inputs if self.settings.meanfn == "linear" else 1

    def shown(self, *names: str) -> list[str]:
        """These settings as they would be passed, but for those that are None."""
        values = vars(self.settings) | {"nugget": self.nugget or "learn"}
        return [f"{name}={values[name]!r}" for name in names if values[name] is not None]

    def warn_of_noise(self) -> None:
        if self.settings.nugget == "auto" and self.nugget is None:
            checks.warn(
                "some inputs are repeated, or nearly, with different responses, so the nugget is "
                "learned; pass nugget='learn' to say so"
            )

    def to_document(self, sample: Sample) -> Document:
        document = super().to_document(sample)
        document["extras"]["heeds_close_pairs"] = self.heeds_close_pairs
        return document

    @staticmethod
    def read_heeding(document: Document) -> bool:
        return checks.flag("heeds_close_pairs", document["extras"].get("heeds_close_pairs", False))

    def check_rows(self, needed: int, reason: str) -> None:
        """Raise unless there are enough rows, and the mean can be fitted to them."""
        if len(self.unit) < needed:
            raise ValueError(
                f"X must have at least {needed} complete rows for a {self.settings.meanfn} "
                f"mean{reason}; got {len(self.unit)}"
            )
        if self.settings.meanfn == "linear":
            require_full_rank(self.unit[:, : self.leaf_inputs], self.data.names, "Drop a column")
