"""What an emulator found, as numbers: its inputs' effects, its members, and its accuracy."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture, compression, posterior_at, sobol
from pytgp._analysis.surfaces import Mean
from pytgp._base import Floats, Runner, cached_property
from pytgp._families.emulate.members import Members
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.sample import EnsembleSample
from pytgp._families.emulate.sites import Coordinate
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Edge
from pytgp._families.emulate.validation import Validation
from pytgp._input import factors

#: The noise is reported at this many of the data's rows, and effects averaged over the second.
_NOISE_ROWS, _CURVE_ROWS = 200, 40
_GRID = 25
#: `importance` takes about this many means, on a design whose size is within these bounds. A corner
#: that holds a few thousandths of the box can still hold most of the variance.
_SOBOL_MEANS, _SOBOL_POINTS = 2**15.5, (256, 8192)
#: Many outputs have about so many values in all, at no fewer points than the second number.
_SOBOL_VALUES, _FEWEST_POINTS = 2**20, 64


@dataclass(frozen=True)
class Findings:
    model: EmulateModel
    sample: EnsembleSample
    runner: Runner

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture.of(self.model, self.sample.states, self.sample.weights)

    @cached_property
    def _mean(self) -> Mean:
        return compression.fast_mean(self._mixture, self.runner)

    def _means(self, points: Floats) -> Floats:
        return self._mean.values(points, self.runner)

    def _some_rows(self, count: int) -> Floats:
        X = self.model.data.X
        return X[np.resize(np.random.default_rng(0).permutation(len(X))[:count], count)]

    @cached_property
    def importance(self) -> pd.DataFrame:
        """The total Sobol index of the mean, for independent inputs that each vary as in the data.
        There is a column for each output."""
        data, inputs = self.model.data, self.model.sites.inputs
        shares = pd.DataFrame(0.0, [each.name for each in inputs], list(data.responses))
        members = [each for own in self.sample.states.by_target for each in own]
        columns = set().union(*(each.columns for each in members))
        used = [k for k, each in enumerate(inputs) if each.is_among(columns)]
        if any(each.is_guided for each in members):
            used = list(range(len(inputs)))
        if not used:
            return shares
        varied = [factors.as_observed(each.name, each.columns, data.X) for each in inputs]
        count = int(np.clip(2 ** int(np.log2(_SOBOL_MEANS / (len(used) + 2))), *_SOBOL_POINTS))
        affordable = _SOBOL_VALUES / (len(used) + 2) / len(data.responses)
        count = min(count, max(2 ** int(np.log2(max(affordable, 1))), _FEWEST_POINTS))
        design = sobol.Design.drawn(varied, count, np.random.default_rng(0))
        values = design.values(self._means, used)
        shares.iloc[used] = sobol.possible(sobol.indices(values, sobol.flat_variance(data.Y)))[1]
        return shares

    def effect(self, which: Coordinate) -> tuple[Floats | list[str], Floats]:
        """Values or levels of one input, and the prediction there averaged over the others."""
        data, rows = self.model.data, self._some_rows(_CURVE_ROWS)
        places: Floats | list[str]
        if which.is_category:
            column = next(each for each in data.schema.inputs if each.name == which.name)
            places = list(column.levels)
            values = column.level_rows()
        else:
            values = self.model.along(which.columns.start, _GRID)[:, None]
            places = values[:, 0]
        points = np.tile(rows, (len(values), 1))
        points[:, which.columns] = np.repeat(values, len(rows), axis=0)
        return places, self._means(points).reshape(len(values), len(rows), -1).mean(axis=1)

    @cached_property
    def validation(self) -> Validation:
        return Validation(self.model, self.sample, self.runner)

    @cached_property
    def noise_sd(self) -> Floats:
        """A row for each of some of the data's rows, and a column for each output."""
        rows = self._some_rows(_FEWEST_POINTS if self.model.has_components else _NOISE_ROWS)
        noisy, clean = (
            posterior_at(self._mixture, rows, noise=noise, runner=self.runner).var
            for noise in (True, False)
        )
        return np.asarray(np.sqrt((noisy - clean).clip(0)).reshape(len(rows), -1))

    def members(self, target: int) -> pd.DataFrame:
        """A row for each kind of member, from the one with the most weight."""
        frame = pd.DataFrame(
            [
                {
                    "kernel": "by region" if each.is_tree else each.leaf.kernel.name,
                    "bent": each.is_bent,
                    "transformed": each.is_transformed,
                }
                for each in self.sample.states.by_target[target]
            ]
        ).assign(weight=self.sample.weights)
        kinds = frame.groupby(["kernel", "bent", "transformed"], as_index=False, sort=False).sum()
        return kinds.sort_values("weight", ascending=False, kind="stable", ignore_index=True)

    def share(self, target: int, condition: Callable[[Member], bool]) -> float:
        """The weight of the target's members for which this holds."""
        holds = [condition(each) for each in self.sample.states.by_target[target]]
        return float(self.sample.weights @ holds)

    def tree_share(self, target: int) -> float:
        return self.share(target, lambda member: member.is_tree)

    def edges(self, target: int) -> list[Edge]:
        """Those of the first member that has any, with their weights averaged over its like."""
        members = [each.leaf.edges for each in self.sample.states.by_target[target]]
        first = next(filter(None, members), [])
        shapes = [[(each.kind, Polynomials.of(each)) for each in own] for own in (first, *members)]
        alike = [own for own, shape in zip(members, shapes[1:], strict=True) if shape == shapes[0]]
        return [
            replace(edge, weights=tuple(np.mean([each[k].tilted for each in alike], 0)), tilts=())
            for k, edge in enumerate(first)
        ]

    def edge_share(self, target: int) -> float:
        return self.share(target, lambda member: bool(member.leaf.edges))

    def typical(self, target: int, *, is_tree: bool) -> Members:
        """The first of that kind, which is from the candidate with the most weight."""
        members = self.sample.states.by_target[target]
        first = next(each for each in members if each.is_tree == is_tree)
        return Members.of([[first]], [self.sample.states.readings[target]])
