"""What R's plot of a fit is drawn from, and which inputs and rows of it are shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pytgp._analysis import Tree
from pytgp._base import Bools, Floats, checks
from pytgp._sampling import Model


@dataclass(frozen=True)
class Scene:
    """Data, a tree, and predictions at the data and at XX."""

    model: Model
    tree: Tree
    XX: Floats | None
    #: The predictions that were computed, by the names of a fit's fields; also `rank`.
    fields: Mapping[str, Floats]


@dataclass(frozen=True)
class View:
    """A projection onto some inputs, or a slice."""

    #: One or two columns, counted from 0.
    columns: list[int]
    #: The values at which a slice holds the other columns.
    fixed: dict[int, float] = field(default_factory=dict)

    @classmethod
    def read(cls, model: Model, proj: Any, slice: Any, fidelity: float | None = None) -> "View":
        """With a `fidelity`, column 1 is held at it, and is not counted in `proj` or `slice`."""
        skip = int(fidelity is not None)
        d, names = len(model.data.names), model.data.names[skip:]
        held = {} if fidelity is None else {0: fidelity}

        def columns(name: str, value: Any) -> list[int]:
            return [j + skip for j in checks.columns(name, value, names)]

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
            return cls([j for j in range(d) if j not in held], held)
        shown = list(range(skip, d))[:2] if proj is None else columns("proj", proj)
        checks.require(1 <= len(shown) <= 2, "proj", proj, "be one column or two")
        return cls(shown, held)

    def is_projection(self, model: Model) -> bool:
        """Whether points that differ in hidden inputs fall on top of each other."""
        return len(self.columns) + len(self.fixed) < len(model.data.names)

    def keeps(self, model: Model, points: Floats) -> Bools:
        keep, width = np.isfinite(points).all(axis=1), model.scaling.box.width
        for j, value in self.fixed.items():
            keep &= np.abs(points[:, j] - value) <= 1e-9 * width[j]
        return np.asarray(keep)

    def data(self, model: Model) -> Floats:
        """The rows that are kept: their shown columns, then the first response."""
        rows = np.column_stack([model.data.X[:, self.columns], model.data.Z])
        return rows[self.keeps(model, model.data.X)]
