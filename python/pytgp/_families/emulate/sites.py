"""The distinct rows of the inputs, and the feature that each input can become."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp import _engine
from pytgp._base import Floats, Ints
from pytgp._families.emulate.terms import Category, Circular, Input, Straight
from pytgp._input import Schema
from pytgp._input.points import distinct_rows
from pytgp._sampling import kernels

#: A bend can put three values anywhere, so it takes more to tell of one. So many sites are counted.
_LEAST_VALUES_TO_BEND, _COUNTED_SITES = 4, 10_000


@dataclass(frozen=True)
class Coordinate:
    """One of the user's columns, as a kernel can use it."""

    name: str
    #: Its columns in the model: one, or the indicators of a category.
    columns: slice
    is_category: bool
    #: Whether it takes more than one value.
    varies: bool
    can_bend: bool
    is_periodic: bool

    def is_among(self, columns: set[int]) -> bool:
        return not columns.isdisjoint(range(self.columns.start, self.columns.stop))

    def features(self, log_rate: float, logit_weight: float) -> list[Input]:
        first = self.columns.start
        if self.is_category:
            return [Category(first, log_rate, logit_weight, self.columns.stop - first)]
        if self.is_periodic:
            return [Circular(first, log_rate, logit_weight, is_sine) for is_sine in (False, True)]
        return [Straight(first, log_rate, logit_weight)]


@dataclass(frozen=True)
class Sites:
    #: In the order of their columns. A category of one level has no column, and is left out.
    inputs: list[Coordinate]
    #: On the unit scale, in an order that looks random.
    points: Floats
    site_of_row: Ints
    #: The engine's points have further columns: some of doubt, which are 0 at a site, and then any
    #: cheaper code's prediction.
    padded: Floats
    guide_column: int | None
    engine: _engine.Sites

    @classmethod
    def of(
        cls,
        schema: Schema,
        unit: Floats,
        further: Floats,
        periodic: Collection[int],
        *,
        is_guided: bool,
    ) -> Self:
        first_rows, site_of_row = distinct_rows(unit)
        points, inputs = unit[first_rows], []
        for each, columns in zip(schema.inputs, schema.places, strict=True):
            if columns.stop == columns.start:
                continue
            is_category = each.kind == "category"
            varies = bool(np.ptp(points[:, columns], axis=0).any())
            values = len(np.unique(points[:_COUNTED_SITES, columns.start]))
            is_periodic = columns.start in periodic
            can_bend = not is_category and not is_periodic and values >= _LEAST_VALUES_TO_BEND
            inputs.append(
                Coordinate(each.name, columns, is_category, varies, can_bend, is_periodic)
            )
        inputs.sort(key=lambda each: each.columns.start)
        padded = np.hstack([points, further[first_rows]])
        engine = _engine.Sites(padded, site_of_row, kernels.instruction_set())
        guide_column = padded.shape[1] - 1 if is_guided else None
        return cls(inputs, padded[:, : unit.shape[1]], site_of_row, padded, guide_column, engine)

    @property
    def count(self) -> int:
        return len(self.points)

    @property
    def polynomial_columns(self) -> list[int]:
        """Those that a polynomial may have. It would not close a circle."""
        plain = [each.columns for each in self.varying if not each.is_periodic]
        return [j for columns in plain for j in range(columns.start, columns.stop)]

    @property
    def varying(self) -> list[Coordinate]:
        return [each for each in self.inputs if each.varies]
