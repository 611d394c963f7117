"""Which inputs matter to a fit's surface, under distributions that the user gives them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture, Posterior, compression, dependence, posterior_at, sobol
from pytgp._analysis.draws import Draws
from pytgp._base import Floats, Record, Runner, checks, gaps, memory, seeds
from pytgp._base.names import listed
from pytgp._fit.left_out import LeaveOneOut
from pytgp._input import Layout
from pytgp._input.factors import Factor
from pytgp._plots import fields
from pytgp._plots.indices import plot_indices

#: The error of the integration is measured between this many parts of the design.
_PARTS = 8
#: The emulator's own uncertainty comes from draws of the surface. They are taken at about this many
#: points, for so many of the leading inputs.
_DRAWN_POINTS, _DRAWN_FACTORS = 2000, 14
#: They have about so many values in all, and their number is within these bounds.
_DRAWN_VALUES, _DRAWS = 10**8, (30, 200)
#: The factor in `_doubt`, at which intervals hold on the test functions at 25 to 50 rows. It counts
#: only between these numbers of inputs for each row.
_DOUBT, _LEAST_CROWDING, _MOST_CROWDING = 2.0, 0.005, 0.2
#: An index below this is not looked into further.
_NEGLIGIBLE = 1e-4
_NOISE_STATES = 32
_MOST_PAIRS, _GRID, _EFFECT_ROWS = 28, 21, 64


@dataclass(frozen=True, repr=False)
class Sensitivity(Record):
    """The result of `sensitivity`. With several outputs, each table's index starts with theirs."""

    #: A row for each input. `S` is the share of the surface's variance that it explains alone, and
    #: `T` the share that involves it at all. `_low` and `_high` are the ends of 90% intervals.
    table: pd.DataFrame
    #: The share `S` that a pair of inputs explains only together. Pairs that can have none are left
    #: out, and so are all but the 28 that could have the most.
    interactions: pd.DataFrame
    #: For each input, the surface averaged over the others: a row for each of some of its values,
    #: and a column for each output.
    effects: dict[str, pd.DataFrame]
    #: The variance of the surface, and the share of an observation's variance that is noise.
    variance: Any
    noise_share: Any
    #: Of the outputs, for `plot`.
    _layout: Layout | None = None

    def _fields(self) -> list[str]:
        return [name for name in super()._fields() if name != "_layout"]

    def __repr__(self) -> str:
        shares = ", ".join(f"{share:.1%}" for share in np.ravel(self.noise_share)[:12])
        table = self.table.to_string(float_format="%.3f", max_rows=60)
        return f"Sobol indices of the surface:\n{table}\nShare of noise: {shares}"

    def plot(self, output: Any = None, *, ax: Any = None) -> Any:
        """Draw one output's indices and main effects, and return the two axes.

        `output` is a name or a number from 1; by default the first. For a curve or a field, the
        default is instead each input's indices along the curve or over the map.
        """
        if output is None and self._layout is not None and self._layout.kind != "numbers":
            inputs = list(self.effects)
            by_input = {
                name: {
                    column: each.to_numpy()[k :: len(inputs)] for column, each in self.table.items()
                }
                for k, name in enumerate(inputs)
            }
            return fields.plot_indices(self._layout, by_input, ax)  # type: ignore[arg-type]
        names = list(next(iter(self.effects.values())).columns)
        name = names[0 if output is None else checks.column("output", output, names)]
        table: Any = self.table.loc[name] if self.table.index.nlevels > 1 else self.table
        return plot_indices(
            table, {key: each[name] for key, each in self.effects.items()}, name, ax
        )


@dataclass(frozen=True)
class Study:
    """Arrays of values have the outputs on their last axis."""

    mixture: Mixture
    design: sobol.Design
    runner: Runner
    random: np.random.Generator

    @classmethod
    def of(
        cls,
        mixture: Mixture,
        factors: list[Factor],
        n: Any,
        random: np.random.Generator,
        runner: Runner,
    ) -> Self:
        data, sets = mixture.model.data, len(factors) + 2
        if n is None:
            n = 2 ** int(
                np.clip(np.log2(2**15 / sets / np.sqrt(max(data.Y.shape[1] / 10, 1))), 8, 12)
            )
        count = _PARTS * math.ceil(checks.whole("n", n, 8 * _PARTS) / _PARTS)
        size = count * (3 * max(sets, _MOST_PAIRS) * data.X.shape[1] + 5 * sets * data.Y.shape[1])
        memory.reserve(size, f"a sensitivity analysis with n={count:,}", "lower n")
        design = sobol.Design.drawn(factors, count, random)
        _warn_of_extrapolation(design, data.X)
        _warn_of_dependence(design, data.X)
        return cls(mixture.thinned(256 if len(data.X) <= 100 else 32), design, runner, random)

    def result(self) -> Sensitivity:
        design, count = self.design, len(self.design.factors)
        values = design.values(self._mean, range(count))
        estimates = sobol.possible(sobol.indices(values, self._least_variance))
        low, high = self._intervals(values, estimates)
        columns = {"S": estimates[0], "S_low": low[0], "S_high": high[0]}
        columns |= {"T": estimates[1], "T_low": low[1], "T_high": high[1]}
        table = self._table(columns, pd.Index([each.name for each in design.factors], name="input"))
        effects = {
            each.name: self._effect(each, values, bool(gaps.largest(estimates[1, k]) > 0))
            for k, each in enumerate(design.factors)
        }
        variance, noise = sobol.variance(values), self._noise()
        noise_share = noise / np.maximum(noise + variance, self._least_variance)
        model = self.mixture.model
        scalars = [
            x.reshape(model.output_shape) if model.output_shape else float(x[0])
            for x in (variance, noise_share)
        ]
        pairs = self._interactions(values, estimates)
        return Sensitivity(table, pairs, effects, scalars[0], scalars[1], model.layout)

    @cached_property
    def _least_variance(self) -> Floats:
        return sobol.flat_variance(self.mixture.model.data.Y)

    def _posterior(self, points: Floats, noise: bool = False) -> Posterior:
        return posterior_at(
            self.mixture.thinned(_NOISE_STATES), points, noise=noise, runner=self.runner
        )

    @cached_property
    def _mean(self) -> Callable[[Floats], Floats]:
        return partial(compression.fast_mean(self.mixture, self.runner).values, runner=self.runner)

    def _means(self, points: Floats, rows: int) -> Floats:
        return sobol.at_sets(self._mean, points, rows)

    def _noise(self) -> Floats:
        points = self.design.A[:256]
        excess = self._posterior(points, noise=True).var - self._posterior(points).var
        return np.asarray(excess.reshape(len(points), -1).mean(axis=0).clip(0))

    def _intervals(self, values: Floats, estimates: Floats) -> tuple[Floats, Floats]:
        """From the error of the integration, and from how draws differ from the mean surface."""
        parts = [
            sobol.indices(part, self._least_variance) for part in np.split(values, _PARTS, axis=1)
        ]
        error, outputs = np.std(parts, axis=0, ddof=1) / np.sqrt(_PARTS), values.shape[-1]
        leading = np.argsort(-gaps.largest(estimates[1].T), kind="stable")[:_DRAWN_FACTORS].tolist()
        rows = max(_DRAWN_POINTS // (len(leading) + 2) // max(outputs // 50, 1), 16)
        points = self.design.first(rows).points(leading)
        count = int(np.clip(_DRAWN_VALUES // (len(points) * outputs), *_DRAWS))
        shifts = error[..., None] * self.random.standard_t(_PARTS - 1, count)
        shifts = shifts + self._doubt()[:, None] * self.random.standard_normal(shifts.shape)
        shape = (len(leading) + 2, -1, outputs)
        at_mean = sobol.indices(self._mean(points).reshape(shape), self._least_variance)
        for i, draw in enumerate(self._draws(points, count)):
            own = sobol.indices(draw.reshape(shape), self._least_variance)
            shifts[..., i][:, leading] += own - at_mean
        low, high = np.quantile(shifts, [0.05, 0.95], axis=-1)
        # Draws are rougher than their mean, which must not keep an idle input's interval from 0.
        low = np.minimum(low, (low - high) / 2)
        return (estimates + low).clip(0, 1), (estimates + high.clip(0)).clip(0, 1)

    def _draws(self, points: Floats, count: int) -> Iterator[Floats]:
        """Those of a large field come a few at a time."""
        size = len(points) * len(self.mixture.model.data.responses)
        at_once = (
            max(_DRAWN_VALUES // (4 * size), 1) if self.mixture.model.through_components else count
        )
        for first in range(0, count, at_once):
            seed = seeds.engine_seed(self.random)
            draws = Draws.of(self.mixture, min(at_once, count - first), seed, self.runner)
            yield from draws.marginal_values(points, self.runner)

    def _doubt(self) -> Floats:
        """For each output, a deviation of any index for the chance that the fit has the wrong form.

        Its own draws cannot show that. It is the relative error of left-out rows, times the number
        of inputs for each row.
        """
        data, inputs = self.mixture.model.data, len(self.design.factors)
        crowding = min(inputs / len(data.X), _MOST_CROWDING)
        if crowding < _LEAST_CROWDING:
            return np.zeros(data.Y.shape[1])
        found = LeaveOneOut.of(self.mixture.thinned(_NOISE_STATES), self.runner)
        observed, errors = (
            np.reshape(each, data.Y.shape) for each in (found.Z, found.Z - found.mean)
        )
        spread = gaps.var(observed)
        unexplained = np.mean(np.nan_to_num(errors) ** 2, axis=0) / np.where(
            spread > 0, spread, np.inf
        )
        return np.asarray(_DOUBT * crowding * np.sqrt(unexplained.clip(max=1)))

    def _interactions(self, values: Floats, estimates: Floats) -> pd.DataFrame:
        """No pair has more than either of its inputs has beyond its first-order index."""
        factors, rows = self.design.factors, _PARTS * max(values.shape[1] // (2 * _PARTS), 1)
        beyond, total = gaps.largest((estimates[1] - estimates[0]).T), gaps.largest(estimates[1].T)
        active = np.flatnonzero(total > _NEGLIGIBLE).tolist()
        pairs = sorted(combinations(active, 2), key=lambda pair: -beyond[list(pair)].min())
        pairs, values = sorted(pairs[:_MOST_PAIRS]), values[:, :rows]
        shares = np.empty((1 + _PARTS, len(pairs), values.shape[-1]))
        for k, pair in enumerate(pairs):
            both = self._means(self.design.first(rows).mixed(*pair), rows)
            change = both - values[2:][list(pair)].sum(axis=0) + values[0]
            split = zip(
                np.split(change, _PARTS, axis=1), np.split(values, _PARTS, axis=1), strict=True
            )
            shares[:, k : k + 1] = [
                sobol.share(*each, self._least_variance) for each in ((change, values), *split)
            ]
        share, parts = shares[0], shares[1:]
        margin = 1.895 * np.std(parts, axis=0, ddof=1) / np.sqrt(_PARTS)  # Student's, at 90%.
        columns = {"S": share, "S_low": share - margin, "S_high": share + margin}
        names = [[factors[pair[side]].name for pair in pairs] for side in (0, 1)]
        index = pd.MultiIndex.from_arrays(names, names=["first", "second"])
        return self._table({name: each.clip(0, 1) for name, each in columns.items()}, index)

    def _effect(self, factor: Factor, values: Floats, matters: bool) -> pd.DataFrame:
        places: Any
        if factor.levels is None:
            grid = np.unique(factor.quantile(np.linspace(0.005, 0.995, _GRID)))[:, None]
            places = pd.to_datetime(grid[:, 0], unit="D") if factor.is_date else grid[:, 0]
        else:
            grid, places = np.array(list(factor.levels.values())), list(factor.levels)
        effect = np.tile(values[:2].mean(axis=(0, 1)), (len(grid), 1))
        if matters:  # The change from each row is averaged, which cancels what is additive.
            points = np.tile(self.design.A[:_EFFECT_ROWS], (len(grid), 1))
            points[:, factor.columns] = np.repeat(grid, _EFFECT_ROWS, axis=0)
            changes = (self._means(points, _EFFECT_ROWS) - values[0, :_EFFECT_ROWS]).mean(axis=1)
            effect += changes
        responses = list(self.mixture.model.data.responses)
        return pd.DataFrame(effect, pd.Index(places, name=factor.name), responses)

    def _table(self, columns: dict[str, Floats], index: pd.Index) -> pd.DataFrame:
        model = self.mixture.model
        if not model.output_shape:
            return pd.DataFrame({name: each[:, 0] for name, each in columns.items()}, index)
        responses, inner = model.data.responses, index.to_frame()
        levels = [np.repeat(np.array(responses, object), len(index))]
        levels += [np.tile(each.to_numpy(), len(responses)) for _, each in inner.items()]
        whole = pd.MultiIndex.from_arrays(levels, names=["output", *index.names])
        return pd.DataFrame({name: each.T.ravel() for name, each in columns.items()}, whole)


def _warn_of_extrapolation(design: sobol.Design, X: Floats) -> None:
    margin = 0.1 * np.ptp(X, axis=0)
    outside = (X.min(axis=0) - margin > design.A) | (X.max(axis=0) + margin < design.A)
    for factor in design.factors:
        share = outside[:, factor.columns].any(axis=1).mean()
        if share > 0.1:
            checks.warn(
                f"inputs[{factor.name!r}] lies well outside the data {share:.0%} of the time, "
                "where the fit knows little"
            )


def _warn_of_dependence(design: sobol.Design, X: Floats) -> None:
    """The analysis then asks at combinations that the data do not have."""
    if names := dependence.among({each.name: each.columns for each in design.factors}, X):
        checks.warn(
            f"the inputs {listed(names)} are strongly dependent in the data, but the indices take "
            "them as independent. So they rest on combinations that were never run"
        )
