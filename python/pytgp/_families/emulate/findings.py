"""What an emulator found, as numbers: its inputs' effects, its members, and its accuracy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture, Posterior, sobol
from pytgp._analysis.scores import Z_90, normal_crps
from pytgp._base import Floats, Ints, Runner
from pytgp._families.emulate.model import EmulateModel, EnsembleSample
from pytgp._families.emulate.sites import Input
from pytgp._families.emulate.states import SMOOTHNESSES, entry, first_leaves
from pytgp._sampling import States

#: Effects are averaged over this many of the data's rows, and this many of the states.
_ROWS, _CURVE_ROWS, _STATES = 200, 40, 4
_ASSESSED_ROWS, _GRID, _SOBOL_POINTS = 2000, 25, 2048


@dataclass(frozen=True)
class Findings:
    model: EmulateModel
    sample: EnsembleSample
    runner: Runner

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture.of(self.model, self.sample.states, self.sample.weights)

    def _means(self, points: Floats) -> Floats:
        posterior = Posterior(
            self._mixture.thinned(_STATES), points, noise=False, runner=self.runner
        )
        return posterior.mean.reshape(len(points), -1)

    def _some_rows(self, count: int) -> Floats:
        X = self.model.data.X
        return X[np.resize(np.random.default_rng(0).permutation(len(X))[:count], count)]

    def _used_inputs(self) -> list[int]:
        """Those that any state has in a kernel or in a split."""
        members = self.sample.states.by_target
        is_on = np.any([entry(each, "on").any(axis=0) for each in members], axis=0)
        split = np.concatenate([each.column for each in members])
        return [
            k
            for k, each in enumerate(self.model.sites.inputs)
            if is_on[k] or ((split >= each.columns.start) & (split < each.columns.stop)).any()
        ]

    def _two_designs(self, used: list[int]) -> Floats:
        """Quasi-random points in which these inputs are independent, and each is distributed as in
        the data. The rows themselves would be too few, and correlated by chance."""
        is_quick = len(used) <= 10 and self.model.sites.count <= 500
        count = _SOBOL_POINTS if is_quick else _SOBOL_POINTS // 8
        uniform = sobol.sequence(count, len(used), np.random.default_rng(0))
        rows = self._some_rows(min(len(self.model.data.X), _ASSESSED_ROWS))
        designs = np.tile(rows[0], (2, count, 1))
        for k, shares in zip(used, uniform.T.reshape(-1, 2, count), strict=True):
            columns = self.model.sites.inputs[k].columns
            ordered = rows[np.lexsort(rows[:, columns].T), columns]
            designs[:, :, columns] = ordered[(shares * len(rows)).astype(np.int64)]
        return designs

    @cached_property
    def importance(self) -> pd.DataFrame:
        """Jansen's total index: how much the prediction varies when an input alone is drawn anew,
        as a share of its variance. There is a column for each output."""
        inputs, used = self.model.sites.inputs, self._used_inputs()
        names = [each.name for each in inputs]
        shares = pd.DataFrame(0.0, names, list(self.model.data.responses))
        if not used:
            return shares
        scale = self.model.scaling.scale
        first, second = self._two_designs(used)
        base = self._means(first) / scale
        variance = sobol.variance(np.stack([base, self._means(second) / scale]))
        for k in used:
            mixed = first.copy()
            mixed[:, inputs[k].columns] = second[:, inputs[k].columns]
            change = self._means(mixed) / scale - base
            shares.iloc[k] = sobol.total_share(change[None], variance, 1e-12)[0]
        return shares.clip(0, 1)

    def effect(self, which: Input) -> tuple[Floats | list[str], Floats]:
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
    def left_out(self) -> tuple[Ints, Floats, Floats]:
        """Some rows, and the mean and variance of each output there when the row is left out."""
        model, count = self.model, len(self.model.data.X)
        rows = np.sort(np.random.default_rng(0).permutation(count)[:_ASSESSED_ROWS])
        aside = np.concatenate(self.sample.states.set_aside)
        rows, weights = np.setdiff1d(rows, aside), self.sample.weights
        means, variances = np.empty((2, len(rows), model.targets.shape[1]))
        for k, members in enumerate(self.sample.states.by_target):
            target = model.target(k, self.sample.states.set_aside[k])
            found = np.array(
                [target.left_out(members.take([s]), rows, self.runner) for s in range(len(members))]
            )
            means[:, k] = weights @ found[:, 0]
            variances[:, k] = weights @ (found[:, 1] + (found[:, 0] - means[:, k]) ** 2)
        if model.basis is not None:
            means, variances = (
                means @ model.basis.vectors.T,
                variances @ model.basis.vectors.T**2 + model.basis.unexplained,
            )
        return rows, model.scaling.from_working(means), model.scaling.scale**2 * variances

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        """A row for each output, from `left_out`."""
        rows, means, variances = self.left_out
        errors = means - self.model.data.Y[rows]
        rmse = np.sqrt(np.mean(errors**2, axis=0))
        spread = self.model.data.Y[rows].std(axis=0)
        table = {
            "rmse": rmse,
            "r2": 1 - np.where(spread > 0, rmse / np.where(spread > 0, spread, 1), 0) ** 2,
            "crps": normal_crps(errors, variances).mean(axis=0),
            "coverage": np.mean(np.abs(errors) <= Z_90 * np.sqrt(variances), axis=0),
        }
        return pd.DataFrame(table, index=list(self.model.data.responses))

    @cached_property
    def noise_sd(self) -> Floats:
        """A row for each of some of the data's rows, and a column for each output."""
        rows = self._some_rows(_ROWS)
        noisy, clean = (
            Posterior(self._mixture, rows, noise=noise, runner=self.runner).var
            for noise in (True, False)
        )
        return np.asarray(np.sqrt((noisy - clean).clip(0)).reshape(len(rows), -1))

    def members(self, target: int) -> pd.DataFrame:
        """A row for each kind of member, from the one with the most weight."""
        states = self.sample.states.by_target[target]
        first, is_tree = first_leaves(states), states.leaf_counts > 1
        smoothness = np.array(SMOOTHNESSES)[entry(states, "smoothness")[first].astype(np.int64)]
        kernel = np.char.add(
            np.where(entry(states, "product")[first], "product ", "radial "), smoothness
        )
        frame = pd.DataFrame(
            {
                "kernel": np.where(is_tree, "by region", kernel),
                "bent": np.logical_or.reduceat(entry(states, "bent") == 1, first),
                "transformed": (entry(states, "transform_a") != entry(states, "transform_b"))[
                    first
                ],
                "weight": self.sample.weights,
            }
        )
        kinds = frame.groupby(["kernel", "bent", "transformed"], as_index=False, sort=False).sum()
        return kinds.sort_values("weight", ascending=False, kind="stable", ignore_index=True)

    def share(self, condition: np.ndarray) -> float:
        """The weight of the states for which this holds."""
        return float(self.sample.weights @ condition)

    def typical(self, target: int, condition: np.ndarray) -> States:
        """The first of them, which is from the member with the most weight."""
        return self.sample.states.by_target[target].take([int(np.argmax(condition))])
