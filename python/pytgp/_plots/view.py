"""Which inputs a plot shows, and which rows: a projection, or a slice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pytgp._input import checks
from pytgp._result.fit import Fit
from pytgp._types import Bools, Floats


def read_columns(name: str, value: Any, names: Sequence[str]) -> list[int]:
    found = [checks.column(name, each, names) for each in np.ravel(np.array(value, dtype=object))]
    checks.require(
        len(set(found)) == len(found) > 0, name, value, "name some columns, and not repeat a column"
    )
    return found


@dataclass(frozen=True)
class View:
    #: One or two columns, counted from 0.
    columns: list[int]
    #: The values at which a slice holds the other columns.
    fixed: dict[int, float] = field(default_factory=dict)

    @classmethod
    def read(cls, fit: Fit, proj: Any, slice: Any, fidelity: float | None = None) -> "View":
        """With a `fidelity`, column 1 is held at it, and is not counted in `proj` or `slice`."""
        skip = int(fidelity is not None)
        names, held = (
            fit._job.problem.schema.names[skip:],
            {0: fidelity} if fidelity is not None else {},
        )

        def columns(name: str, value: Any) -> list[int]:
            return [j + skip for j in read_columns(name, value, names)]

        if slice is not None and len(names) <= 2:
            checks.warn("slice has no effect on fewer than 3 inputs")
        elif slice is not None:
            usable = isinstance(slice, Mapping) and set(slice) == {"x", "z"}
            checks.require(usable, "slice", slice, "be a dictionary of columns 'x' and values 'z'")
            still = columns("slice x", slice["x"])
            rule = f"hold all but 2 of the {len(names)} inputs"
            checks.require(len(still) == len(names) - 2, "slice x", slice["x"], rule)
            if proj is not None:
                checks.warn("proj has no effect beside slice")
            held |= dict(zip(still, checks.numbers("slice z", slice["z"], len(still)), strict=True))
            return cls([j for j in range(fit.d) if j not in held], held)
        shown = list(range(skip, fit.d))[:2] if proj is None else columns("proj", proj)
        checks.require(1 <= len(shown) <= 2, "proj", proj, "be one column or two")
        return cls(shown, held)

    def is_projection(self, fit: Fit) -> bool:
        """Whether points that differ in hidden inputs fall on top of each other."""
        return len(self.columns) + len(self.fixed) < fit.d

    def keeps(self, fit: Fit, points: Floats) -> Bools:
        keep, width = np.isfinite(points).all(axis=1), fit._job.problem.box.width
        for j, value in self.fixed.items():
            keep &= np.abs(points[:, j] - value) <= 1e-9 * width[j]
        return np.asarray(keep)
