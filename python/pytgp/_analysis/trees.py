"""Trees in the user's units: their leaves, their rules, and the rows that each node holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Bools, Floats, cached_property
from pytgp._sampling import Model
from pytgp._sampling.states import States, inside

# R's codes for the sides of a box in `parts`.
_AT_MOST, _AT_LEAST, _ABOVE = 102, 104, 105


@dataclass(frozen=True)
class Tree:
    """The tree of one state."""

    model: Model
    state: States

    @cached_property
    def leaf_boxes(self) -> tuple[Floats, Floats]:
        return self.state.leaf_boxes(self.model.data.X.shape[1])

    def members(self, points: Floats) -> list[Bools]:
        """For each leaf from left to right, which of the points lie in it."""
        unit = self.model.to_unit(points)
        return [inside(unit, low, high) for low, high in zip(*self.leaf_boxes, strict=True)]

    @cached_property
    def nodes(self) -> pd.DataFrame:
        return pd.DataFrame(self.node_columns)

    @cached_property
    def node_columns(self) -> dict[str, Any]:
        """For each node: its number, its column, how many rows it holds, and its value."""
        columns, unit = self.state.column, self.model.unit
        values = np.zeros(len(columns))
        for column in np.unique(columns[columns >= 0]):
            splits = columns == column
            values[splits] = self.model.split_values(column, self.state.value[splits])
        nodes = list(self.state.walk(unit.shape[1]))
        numbers = [number for number, _, _ in nodes]
        labels = ["<leaf>" if column < 0 else str(column) for column in columns]
        counts = [int(inside(unit, low, high).sum()) for _, low, high in nodes]
        return {
            "rows": np.array(numbers),
            "var": np.array(labels),
            "n": np.array(counts),
            "val": values,
        }

    def by_node(self, leaves: pd.DataFrame) -> pd.DataFrame:
        """A table of the leaves, with rows of NaN put in for the other nodes."""
        return leaves.set_index(np.flatnonzero(self.state.column < 0)).reindex(self.nodes.index)

    def condition(self, node: int, *, left: bool) -> str:
        """One side of the split at this row of `nodes`, in the user's terms."""
        schema, column = self.model.data.schema, self.state.column[node]
        if column >= schema.continuous:
            levels = [(each.name, level) for each in schema.inputs for level in each.indicators]
            name, level = levels[column - schema.continuous]
            return f"{name} {'!=' if left else '=='} {level}"
        each = [each for each in schema.inputs if each.kind != "category"][column]
        value = float(self.nodes["val"].iloc[node])
        text = f"{value:.6g}"
        if each.kind == "date":
            text = each.in_words(np.array([value]))
        elif abs(float(text) - value) > 1e-4 * self.model.scaling.box.width[column]:
            text = repr(value)
        return f"{each.name} {'<=' if left else '>'} {text}"

    def lines(self, leaf_texts: list[str]) -> list[str]:
        """An indented line for each node. Those of the leaves end in these texts."""
        numbers, texts, lines = self.nodes["rows"].tolist(), iter(leaf_texts), []
        for node, (number, rows) in enumerate(zip(numbers, self.nodes["n"], strict=True)):
            rule = "all rows"
            if number > 1:
                rule = self.condition(numbers.index(number // 2), left=number % 2 == 0)
            line = f"{'  ' * number.bit_length()}{rule}: n={rows}"
            lines.append(line if self.state.column[node] >= 0 else f"{line}, {next(texts)}")
        return lines


def parts(model: Model, states: States) -> Floats:
    """Four rows for each leaf: its lower and upper bounds, and R's codes for how they hold."""
    d = model.data.X.shape[1]
    low, high = states.leaf_boxes(d)
    result = np.empty((len(low), 4, d))
    for j in range(d):
        result[:, 0, j] = model.split_values(j, low[:, j])
        result[:, 1, j] = model.split_values(j, high[:, j])
    result[:, 2], result[:, 3] = np.where(np.isinf(low), _AT_LEAST, _ABOVE), _AT_MOST
    return result.reshape(-1, d)


def acceptance(tried: Floats, accepted: Floats) -> pd.DataFrame:
    """R's `gpcs`."""
    with np.errstate(invalid="ignore"):  # A move that was never tried has no rate.
        rates = accepted / tried
    return pd.DataFrame([rates], columns=["grow", "prune", "change", "swap"])
