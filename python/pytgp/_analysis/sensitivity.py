"""Sensitivity analysis of a sample: Sobol indices and main effects."""

from dataclasses import dataclass

import numpy as np

from pytgp import _engine
from pytgp._base import Floats, Record, Runner, checks, memory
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


@dataclass(frozen=True)
class Analysis:
    """The analysis of one output, with a design of its own for each of the predictor's states."""

    model: Model
    predictor: _engine.Emulator
    states: int
    par: SensPar
    seed: int
    output: int = 0

    def summary(self, runner: Runner) -> Sens:
        result = self.by_state(runner)
        effects = result["main_effects"].reshape(self.states, -1, self.par.ngrid).transpose(0, 2, 1)
        ordered = np.sort(effects, axis=0)
        low, high = (ordered[int(level * self.states)] for level in (0.05, 0.95))
        stacked = np.stack([effects.mean(axis=0), low, high])
        return Sens.of(
            self.model, self.par, stacked, result["first_order"], result["total"], self.output
        )

    def by_state(self, runner: Runner, *, keep_states: bool = False) -> "_engine.Sensitivity":
        model, par, d = self.model, self.par, len(self.par.shape)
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
        points = None
        if len(low) > d:  # The model derives further columns from its inputs.
            size = 4 * self.states * par.nn_lhs * (d + 2) * len(low)
            memory.reserve(size, f"nn_lhs={par.nn_lhs:,}", "lower it, or save fewer samples")
            designs = _engine.sensitivity_designs(request, self.states)
            points = model.unit_points(model.scaling.box.from_unit(designs), "rect")
        return _engine.sensitivity(self.predictor, request, points, runner)
