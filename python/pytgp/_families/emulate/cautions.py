"""What a fit cannot know, in plain words."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pytgp._analysis import dependence
from pytgp._base import Floats, cached_property
from pytgp._base.names import listed
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.sample import EnsembleSample

if TYPE_CHECKING:
    from scipy.spatial import KDTree

#: So few levels can hide a jump or a wave between them.
_FEW_LEVELS = 8
#: A level of a category needs about this many distinct rows, and as many again for each number.
_ROWS_OF_A_LEVEL = 3
#: A point is far if it lies this share of an input's range outside it. So is one that is over so
#: many length scales from every run, and so many times as far as nearly all runs are from another.
_OUTSIDE, _LENGTH_SCALES, _SPACINGS = 0.5, 1.0, 3.0
#: This many of the points are looked at, against at most this many rows.
_POINTS, _ROWS = 200, 5000


def of_data(model: EmulateModel) -> list[str]:
    return [*_few_levels(model), *_few_runs(model), *_dependent_inputs(model)]


def _dependent_inputs(model: EmulateModel) -> list[str]:
    names = dependence.among({each.name: each.columns for each in model.sites.inputs}, model.data.X)
    text = (
        f"These inputs move together in the data: {listed(names)}. Their shares are unreliable, "
        "and so are predictions where they do not."
    )
    return [text] if names else []


def _few_levels(model: EmulateModel) -> list[str]:
    columns = [j for each in model.groupings if each.kind == "levels" for j in each.columns]
    counts = {model.data.names[j]: len(np.unique(model.data.X[:, j])) for j in sorted(columns)}
    few = [f"{name} has {count}" for name, count in counts.items() if count <= _FEW_LEVELS]
    text = (
        f"Too few levels were run to be sure of what lies between them: {listed(few)}. A jump or a "
        "wave there would go unseen."
    )
    return [text] if few else []


def _few_runs(model: EmulateModel) -> list[str]:
    """Of levels that are also much rarer than the commonest."""
    found, X = (
        [],
        np.unique(model.data.X, axis=0) if model.sites.count < len(model.data.X) else model.data.X,
    )
    needed = _ROWS_OF_A_LEVEL * (1 + model.data.schema.continuous)
    for name, each, columns in model.data.placed_inputs:
        if each.indicators:
            counts = np.bincount(each.level_numbers(X[:, columns]), minlength=len(each.levels))
            is_few = (counts < needed) & (2 * counts < counts.max())
            found += [f"{name}={each.levels[i]} has {counts[i]}" for i in np.flatnonzero(is_few)]
    text = (
        f"Some levels have few runs: {listed(found)}. They borrow from the other levels, so their "
        "intervals are too narrow if they behave otherwise."
    )
    return [text] if found else []


@dataclass(frozen=True)
class Distances:
    """How far points are from the runs, in the length scales of the leading members."""

    model: EmulateModel
    sample: EnsembleSample

    @cached_property
    def _rates(self) -> Floats:
        rates = np.zeros(self.model.unit.shape[1])
        for members in self.sample.states.by_target:
            own = np.median([leaf.rates(len(rates)) for leaf in members[0].leaves], axis=0)
            rates = np.maximum(rates, own)
        rates[self.model.data.schema.continuous :] = 0
        return rates

    @cached_property
    def _runs(self) -> tuple["KDTree", float]:
        """With the distance beyond which a point is far."""
        from scipy.spatial import KDTree

        unit = self.model.unit
        runs = np.unique(
            unit[np.random.default_rng(0).permutation(len(unit))[:_ROWS]] * self._rates, axis=0
        )
        tree = KDTree(runs)
        spacings = tree.query(runs[:: max(len(runs) // _POINTS, 1)], [2])[0]
        return tree, max(
            _LENGTH_SCALES, _SPACINGS * float(np.quantile(spacings, 0.95, method="lower"))
        )

    def share_far(self, unit: Floats) -> float:
        some = unit[:: max(len(unit) // _POINTS, 1), : len(self._rates)]
        tree, limit = self._runs
        is_outside = (np.abs(some - 0.5) > 0.5 + _OUTSIDE) & (self._rates > 0)
        distances = tree.query(some * self._rates, distance_upper_bound=limit)[0]
        return float(np.mean(is_outside.any(axis=1) | np.isinf(distances))) if len(some) else 0
