"""How the rows of one target are read: which are set aside, and what stands in for them."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pytgp._base import Document, Floats, Ints, cached_property
from pytgp._base.documents import check


@dataclass(frozen=True, eq=False)
class Reading:
    #: The rows that are not fitted to.
    set_aside: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    #: For results that are not normal, a row of latent values and a row of their variances.
    stand_ins: Floats | None = None
    #: Where the results stop, if they are read as censored. Either may be infinite.
    limits: Floats | None = None

    @cached_property
    def key(self) -> tuple[bytes, ...]:
        return tuple(
            b"" if each is None else each.tobytes() for each in self.to_document().values()
        )

    def among(self, rows: Ints, count: int) -> Self:
        """If it is of these rows of so many, which it is now to be numbered by."""
        stand_ins = None
        if self.stand_ins is not None:
            stand_ins = np.tile(self.stand_ins[:, :1], count)  # The others are never read.
            stand_ins[:, rows] = self.stand_ins
        return type(self)(rows[self.set_aside], stand_ins, self.limits)

    def to_document(self) -> Document:
        return {"set_aside": self.set_aside, "stand_ins": self.stand_ins, "limits": self.limits}

    @classmethod
    def from_document(cls, entry: Document) -> Self:
        rows, stand_ins, limits = entry["set_aside"], entry["stand_ins"], entry["limits"]
        check(rows.dtype.kind == "i" and rows.ndim == 1, "the outliers")
        check(stand_ins is None or (stand_ins.ndim, len(stand_ins)) == (2, 2), "the stand-ins")
        check(limits is None or limits.shape == (2,), "the limits")
        return cls(rows, stand_ins, limits)
