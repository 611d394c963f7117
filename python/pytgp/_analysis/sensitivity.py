"""Sensitivity analysis of a sample: Sobol indices and main effects."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pytgp import _engine
from pytgp._analysis import sobol
from pytgp._analysis.draws import Draws
from pytgp._analysis.field_posterior import posterior_at
from pytgp._analysis.mixture import Mixture, evenly_by_weight
from pytgp._base import Floats, Record, Runner, checks, memory
from pytgp._input import factors
from pytgp._input.distributions import SensPar, relative_modes, shaped_quantile
from pytgp._sampling import Model

#: The engine joins this many quantiles of a shaped input by straight lines.
_KNOTS = 8193


@dataclass(frozen=True)
class Sens(Record):
    """A sensitivity analysis. Every matrix has a column for each input."""

    par: SensPar
    #: Where the main effects are evaluated.
    Xgrid: Floats
    #: The mean, 5% and 95% points of the main effects, on the working scale as in R.
    ZZ_mean: Floats
    ZZ_q1: Floats
    ZZ_q2: Floats
    #: First-order and total Sobol indices, with a row for each saved sample.
    S: Floats
    T: Floats
    #: The main effects in the units of Z, with NaN between the levels of a binary input.
    ZZ_mean_original: Floats
    ZZ_q1_original: Floats
    ZZ_q2_original: Floats

    @classmethod
    def of(
        cls, model: Model, par: SensPar, effects: Floats, S: Floats, T: Floats, output: int = 0
    ) -> "Sens":
        """`effects` stacks the mean, 5% and 95% points."""
        original = model.scaling.from_working(effects[..., None])[..., output].copy()
        original[:, 1:-1, par.shape == 0] = np.nan
        grid = np.linspace(par.rect[0], par.rect[1], par.ngrid)
        return cls(par, grid, effects[0], effects[1], effects[2], S, T, *original)


def check(model: Model, par: SensPar, samples: int, threads: int) -> None:
    """Raise unless the analysis can be made, and fits in memory."""
    rule = "not be 'mrexpsep' in a sensitivity analysis"
    checks.require(not model.has_fidelity, "corr", "mrexpsep", rule)
    d = len(par.shape)
    size = threads * par.nn_lhs * (d + 2) * (5 * d + 30) + 3 * samples * par.ngrid * d
    what = f"a sensitivity analysis with nn_lhs={par.nn_lhs:,} and ngrid={par.ngrid:,}"
    memory.reserve(size, what, "lower them, or save fewer samples (BTE)")


def _surface(state: Mixture, seed: int, runner: Runner) -> Callable[[Floats], Floats]:
    """Its mean. Where that depends on inputs that were never observed, they need a whole draw."""
    if state.model.has_hidden_inputs:
        draws = Draws.of(state, 1, seed, runner)
        return lambda points: draws.values(points, runner)[0]
    return lambda points: posterior_at(state, points, noise=False, runner=runner).mean


def rows(mixture: Mixture) -> int:
    """How many `of_surfaces` gives: enough to show any unequal weights."""
    return len(mixture.states) if np.ptp(mixture.weights) == 0 else max(len(mixture.states), 32)


def of_surfaces(mixture: Mixture, par: SensPar, seed: int, runner: Runner) -> list[Sens]:
    """For each output, from the mean surface of each state on a quasi-random design of its own.

    Each 0/1 column of a category gets the indices of the whole category.
    """
    model, random, count = mixture.model, np.random.default_rng(seed), rows(mixture)
    varied = [
        each for each in factors.of_sens(model.data, par) if each.columns.stop > each.columns.start
    ]
    sequence, grid = (
        sobol.sequence(par.nn_lhs, len(varied), random),
        np.linspace(par.rect[0], par.rect[1], par.ngrid),
    )
    least_variance = sobol.flat_variance(model.data.Y)
    d, q = len(par.shape), len(model.data.responses)
    indices, effects = np.empty((2, count, d, q)), np.empty((count, par.ngrid, d, q))
    for row, state in enumerate(evenly_by_weight(mixture.weights, count)):
        design = sobol.Design.of(varied, (sequence + random.random(sequence.shape[1])) % 1)
        alone = Mixture.of(model, mixture.states.take([state]))
        values = design.values(_surface(alone, seed + row, runner.apart()), range(len(varied)))
        found = sobol.possible(sobol.indices(values, least_variance))
        for k, each in enumerate(varied):
            indices[:, row, each.columns] = found[:, [k]]
        both = model.scaling.to_working(values[:2].reshape(-1, q))
        for j, x in enumerate(design.points([]).T):
            effects[row, :, j] = _smoothed(
                x, both, grid[:, j], par.span, is_binary=par.shape[j] == 0
            )
        runner.report(1, [])
    S, T = indices
    return [
        Sens.of(model, par, _summarised(effects[..., j]), S[..., j], T[..., j], j) for j in range(q)
    ]


def _smoothed(x: Floats, values: Floats, grid: Floats, span: float, *, is_binary: bool) -> Floats:
    """At each place of the grid, a line through the share `span` of the points around it."""
    order, size = np.argsort(x), max(int(span * len(x)), 2)
    offsets, places = x[order, None] - x.mean(), grid[:, None] - x.mean()
    first = (np.searchsorted(x[order], grid) - size // 2).clip(0, len(x) - size)
    last = first + size
    if is_binary:  # The rows that have the nearer of its two values, if there are any.
        zeros = np.sum(x < 0.5)
        is_one = (grid > 0.5) & (zeros < len(x)) | (zeros == 0)
        first, last = np.where(is_one, zeros, 0), np.where(is_one, len(x), zeros)

    def average(terms: Floats) -> Floats:
        sums = np.cumsum(np.vstack([0 * terms[:1], terms]), axis=0)
        return np.asarray((sums[last] - sums[first]) / (last - first)[:, None])

    centre, level = average(offsets), average(values[order])
    spread = average(offsets**2) - centre**2
    covariance = average(offsets * values[order]) - centre * level
    slope = covariance / np.where(spread > 1e-9 * x.var(), spread, np.inf)
    return np.asarray(level + slope * (places - centre))


def _summarised(effects: Floats) -> Floats:
    """The mean, 5% and 95% points over the first axis."""
    ordered = np.sort(effects, axis=0)
    low, high = (ordered[int(level * len(effects))] for level in (0.05, 0.95))
    return np.stack([effects.mean(axis=0), low, high])


@dataclass(frozen=True)
class Analysis:
    """R's analysis of one output, from noisy draws on a design of its own for each state."""

    model: Model
    emulator: _engine.Emulator
    states: int
    par: SensPar
    seed: int
    output: int = 0

    def summary(self, runner: Runner) -> Sens:
        result = self.by_state(runner)
        effects = result["main_effects"].reshape(self.states, -1, self.par.ngrid).transpose(0, 2, 1)
        stacked = _summarised(effects)
        return Sens.of(
            self.model, self.par, stacked, result["first_order"], result["total"], self.output
        )

    def by_state(self, runner: Runner, *, keep_states: bool = False) -> "_engine.Sensitivity":
        model, par = self.model, self.par
        low, high = model.unit_points(par.rect, "rect")
        modes = relative_modes(par.rect.T, par.mode)
        inputs = []
        for j, shape in enumerate(par.shape):
            levels = np.linspace(0, 1, _KNOTS if shape > 1 else 2)
            position = shaped_quantile(levels, shape, modes[j])
            quantiles = (1 - position) * low[j] + position * high[j]
            inputs.append(
                {"quantiles": quantiles, "binary": bool(shape == 0), "probability": par.mode[j]}
            )
        request: _engine.Request = {
            "inputs": inputs,
            "design_size": par.nn_lhs,
            "grid_size": par.ngrid,
            "neighbours": max(int(par.span * par.nn_lhs), 2),
            "keep_states": keep_states,
            "seed": self.seed,
            "output": self.output,
        }
        return _engine.sensitivity(self.emulator, request, runner)
