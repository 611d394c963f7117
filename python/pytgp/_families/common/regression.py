"""A Gaussian process with a constant or linear mean, and a nugget that may be fixed."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from pytgp._base import checks
from pytgp._families.common.settings import Nugget, is_noisy
from pytgp._input.points import require_full_rank
from pytgp._sampling import Model


@dataclass(frozen=True)
class Regression(Model):
    """Its settings have at least `meanfn` and `nugget`."""

    #: What the nugget "auto" is, for data without noise.
    tiny_nugget: ClassVar[float] = 1e-6

    @cached_property
    def nugget(self) -> float | None:
        """None if it is learned."""
        nugget: Nugget = self.settings.nugget
        if nugget == "auto":
            return None if is_noisy(self.unit, self.working) else self.tiny_nugget
        return None if nugget == "learn" else nugget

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
                "some inputs are repeated with different responses, so the nugget is learned; "
                "pass nugget='learn' to say so"
            )

    def check_rows(self, needed: int, reason: str) -> None:
        """Raise unless there are enough rows, and the mean can be fitted to them."""
        if len(self.unit) < needed:
            raise ValueError(
                f"X must have at least {needed} complete rows for a {self.settings.meanfn} "
                f"mean{reason}; got {len(self.unit)}"
            )
        if self.settings.meanfn == "linear":
            require_full_rank(self.unit[:, : self.leaf_inputs], self.data.names, "Drop a column")
