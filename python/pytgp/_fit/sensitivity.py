"""Which inputs matter to a fit's surface, under distributions that the user gives them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture, Posterior, compression, dependence, posterior_at, sobol
from pytgp._analysis.draws import in_batches
from pytgp._base import Floats, Record, Runner, cached_property, checks, gaps, memory
from pytgp._base.names import listed
from pytgp._fit.left_out import LeaveOneOut
from pytgp._input import Layout, law
from pytgp._input.factors import Factor
from pytgp._plots import fields
from pytgp._plots.indices import plot_indices

#: The error of the integration is measured between this many parts of the design.
PARTS = 8
#: The emulator's own uncertainty comes from draws of the surface. They are taken at about this many
#: points, for so many of the leading inputs.
DRAWN_POINTS, _DRAWN_FACTORS = 2000, 14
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
    #: With correlated inputs there are also `shapley` effects, which add up to 1.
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
            inputs = list(self.table.index.unique("input"))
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
    #: Its factors are the groups. Each input that was given no group is one of its own.
    design: sobol.Design
    inputs: Sequence[Factor]
    groups: dict[str, list[str]]
    runner: Runner
    random: np.random.Generator

    @classmethod
    def of(
        cls,
        mixture: Mixture,
        factors: list[Factor],
        groups: Any,
        n: Any,
        random: np.random.Generator,
        runner: Runner,
    ) -> Self:
        data, sets = mixture.model.data, len(factors) + 2
        if n is None:
            n = 2 ** int(
                np.clip(np.log2(2**15 / sets / np.sqrt(max(data.Y.shape[1] / 10, 1))), 8, 12)
            )
        count = PARTS * math.ceil(checks.whole("n", n, 8 * PARTS) / PARTS)
        size = count * (3 * max(sets, _MOST_PAIRS) * data.X.shape[1] + 5 * sets * data.Y.shape[1])
        memory.reserve(size, f"a sensitivity analysis with n={count:,}", "lower n")
        design = sobol.Design.drawn(factors, count, random)
        law.warn_beyond(data, design.A, "inputs")
        groups = _read_groups(groups, [each.name for each in factors])
        design = replace(design, factors=[_joined(factors, *each) for each in groups.items()])
        thinned = mixture.thinned(256 if len(data.X) <= 100 else 32)
        return cls(thinned, design, factors, groups, runner, random)

    def result(self) -> Sensitivity:
        design, least = self.design, self._least_variance
        _warn_of_dependence(design, self.mixture.model.data.X)
        values = design.values(self._mean, range(len(design.factors)))
        estimates, outputs = sobol.possible(sobol.indices(values, least)), values.shape[-1]
        parts = [sobol.indices(part, least) for part in np.split(values, PARTS, axis=1)]
        leading = np.argsort(-gaps.largest(estimates[1].T), kind="stable")[:_DRAWN_FACTORS].tolist()
        rows = max(DRAWN_POINTS // (len(leading) + 2) // max(outputs // 50, 1), 16)

        def of_surface(drawn: Floats) -> Floats:
            return sobol.indices(drawn.reshape(len(leading) + 2, -1, outputs), least)

        ends = self._intervals(
            estimates, parts, design.first(rows).points(leading), of_surface, leading
        )
        pairs = self._interactions(values, estimates)
        return self._result(("S", "T"), estimates, ends, pairs, values)

    def _result(
        self,
        kinds: Sequence[str],
        estimates: Floats,
        ends: Floats,
        pairs: pd.DataFrame,
        values: Floats,
    ) -> Sensitivity:
        columns: dict[str, Floats] = {}
        for kind, estimate, low, high in zip(kinds, estimates, *ends, strict=True):
            columns |= {kind: estimate, f"{kind}_low": low, f"{kind}_high": high}
        table = self._table(columns, pd.Index(list(self.groups), name="input"))
        totals = zip(self.groups.values(), gaps.largest(estimates[1].T), strict=True)
        matters = {name: bool(total > 0) for names, total in totals for name in names}
        effects = {
            each.name: self._effect(each, values, matters[each.name]) for each in self.inputs
        }
        variance, noise = sobol.variance(values), self._noise()
        noise_share = noise / np.maximum(noise + variance, self._least_variance)
        model = self.mixture.model
        scalars = [
            x.reshape(model.output_shape) if model.output_shape else float(x[0])
            for x in (variance, noise_share)
        ]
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

    def _intervals(
        self,
        estimates: Floats,
        parts: list[Floats],
        points: Floats,
        of_surface: Callable[[Floats], Floats],
        leading: list[int],
    ) -> Floats:
        """From the error of the integration, between the parts, and from how draws differ from the
        mean surface. `of_surface` gives the leading groups' indices from values at the points."""
        error, outputs = np.std(parts, axis=0, ddof=1) / np.sqrt(PARTS), estimates.shape[-1]
        count = int(np.clip(_DRAWN_VALUES // (len(points) * outputs), *_DRAWS))
        shifts = error[..., None] * self.random.standard_t(PARTS - 1, count)
        shifts = shifts + self._doubt()[:, None] * self.random.standard_normal(shifts.shape)
        at_mean = of_surface(self._mean(points).reshape(len(points), -1))
        for i, draw in enumerate(in_batches(self.mixture, points, count, self.random, self.runner)):
            shifts[..., i][:, leading] += of_surface(draw) - at_mean
        low, high = np.quantile(shifts, [0.05, 0.95], axis=-1)
        # Draws are rougher than their mean, which must not keep an idle input's interval from 0.
        low = np.minimum(low, (low - high) / 2)
        return np.asarray(np.clip([estimates + low, estimates + high.clip(0)], 0, 1))

    def _doubt(self) -> Floats:
        """For each output, a deviation of any index for the chance that the fit has the wrong form.

        Its own draws cannot show that. It is the relative error of left-out rows, times the number
        of inputs for each row.
        """
        data, inputs = self.mixture.model.data, len(self.inputs)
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
        factors, rows = self.design.factors, PARTS * max(values.shape[1] // (2 * PARTS), 1)
        beyond, total = gaps.largest((estimates[1] - estimates[0]).T), gaps.largest(estimates[1].T)
        active = np.flatnonzero(total > _NEGLIGIBLE).tolist()
        pairs = sorted(combinations(active, 2), key=lambda pair: -beyond[list(pair)].min())
        pairs, values = sorted(pairs[:_MOST_PAIRS]), values[:, :rows]
        shares = np.empty((1 + PARTS, len(pairs), values.shape[-1]))
        for k, pair in enumerate(pairs):
            both = self._means(self.design.first(rows).mixed(*pair), rows)
            change = both - values[2:][list(pair)].sum(axis=0) + values[0]
            split = zip(
                np.split(change, PARTS, axis=1), np.split(values, PARTS, axis=1), strict=True
            )
            shares[:, k : k + 1] = [
                sobol.share(*each, self._least_variance) for each in ((change, values), *split)
            ]
        share, parts = shares[0], shares[1:]
        margin = 1.895 * np.std(parts, axis=0, ddof=1) / np.sqrt(PARTS)  # Student's, at 90%.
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


def _read_groups(given: Any, names: list[str]) -> dict[str, list[str]]:
    rule = "be a dictionary that gives each group's name a list of inputs"
    checks.require(given is None or isinstance(given, Mapping), "groups", given, rule)
    found = {}
    for name, members in (given or {}).items():
        is_list = pd.api.types.is_list_like(members) and len(members) > 0
        checks.require(isinstance(name, str) and is_list, "groups", given, rule)
        found[name] = [names[checks.column(f"groups[{name!r}]", each, names)] for each in members]
    grouped = [each for members in found.values() for each in members]
    checks.require(len(set(grouped)) == len(grouped), "groups", given, "name no input twice")
    alone = {name: [name] for name in names if name not in grouped}
    checks.require(
        not set(alone) & set(found), "groups", given, "not take the name of another input"
    )
    return found | alone


def _joined(factors: Sequence[Factor], name: str, members: list[str]) -> sobol.Block:
    own = [each.columns for each in factors if each.name in members]
    return sobol.Block(name, [j for each in own for j in range(each.start, each.stop)])


def _warn_of_dependence(design: sobol.Design, X: Floats) -> None:
    """The analysis then asks at combinations that the data do not have."""
    if names := dependence.among({each.name: each.columns for each in design.factors}, X):
        checks.warn(
            f"the inputs {listed(names)} are strongly dependent in the data, but the indices take "
            "them as independent. So they rest on combinations that were never run, unless you "
            "give their correlation"
        )
