"""The distinct rows of the inputs, and how the engine should read their columns."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp import _engine
from pytgp._base import Bools, Floats, Ints
from pytgp._input import Schema
from pytgp._input.points import distinct_rows
from pytgp._sampling import kernels


@dataclass(frozen=True)
class Input:
    """One of the user's columns."""

    name: str
    #: Its columns in the model: one, or the indicators of a category.
    columns: slice
    is_category: bool


@dataclass(frozen=True)
class Sites:
    inputs: list[Input]
    #: Which of the inputs take more than one value.
    varies: Bools
    count: int
    site_of_row: Ints
    engine: _engine.Sites

    @classmethod
    def of(cls, schema: Schema, unit: Floats) -> Self:
        inputs, (first_rows, site_of_row) = _inputs(schema), distinct_rows(unit)
        points = unit[first_rows]
        varies = np.array([np.ptp(points[:, each.columns], axis=0).any() for each in inputs])
        described = []
        for each in inputs:
            first, count = each.columns.start, each.columns.stop - each.columns.start
            can_bend = not each.is_category and len(np.unique(points[:10_000, first])) > 3
            described.append((first, count, each.is_category, can_bend))
        engine = _engine.Sites(points, site_of_row, described, kernels.instruction_set())
        return cls(inputs, varies, len(points), site_of_row, engine)


def _inputs(schema: Schema) -> list[Input]:
    """In the order of their columns. A category of one level has none, and is left out."""
    pairs = zip(schema.inputs, schema.places, strict=True)
    inputs = [Input(each.name, own, each.kind == "category") for each, own in pairs]
    present = [each for each in inputs if each.columns.stop > each.columns.start]
    return sorted(present, key=lambda each: each.columns.start)
