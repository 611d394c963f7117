"""How the rows of one target are read: which are set aside, and what stands in for them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from pytgp._base import Document, Floats, Ints
from pytgp._base.documents import check


@dataclass(frozen=True, eq=False)
class Reading:
    #: The rows that are not fitted to.
    set_aside: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    #: For results that are not normal, a row of latent values and a row of their variances.
    stand_ins: Floats | None = None

    @cached_property
    def key(self) -> tuple[bytes, bytes]:
        return self.set_aside.tobytes(), b"" if self.stand_ins is None else self.stand_ins.tobytes()

    def to_document(self) -> Document:
        return {"set_aside": self.set_aside, "stand_ins": self.stand_ins}

    @classmethod
    def from_document(cls, entry: Document) -> Self:
        rows, stand_ins = entry["set_aside"], entry["stand_ins"]
        check(rows.dtype.kind == "i" and rows.ndim == 1, "the outliers")
        check(stand_ins is None or (stand_ins.ndim, len(stand_ins)) == (2, 2), "the stand-ins")
        return cls(rows, stand_ins)
