"""Sensitivity analysis of a sample: Sobol indices and main effects."""

from dataclasses import dataclass

import numpy as np

from pytgp import _engine
from pytgp._input import memory
from pytgp._input.distributions import SensPar, relative_modes, shaped_quantile
from pytgp._input.options import Options
from pytgp._input.problem import Problem
from pytgp._names import Record
from pytgp._run.host import Host
from pytgp._run.predictions import variance_rule
from pytgp._run.records import InputDistribution, SensitivityRequest
from pytgp._run.sample import Sample
from pytgp._types import Floats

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
    def of(cls, problem: Problem, par: SensPar, effects: Floats, S: Floats, T: Floats) -> "Sens":
        """`effects` stacks the mean, 5% and 95% points."""
        original = problem.centre + problem.scale * effects
        original[:, 1:-1, par.shape == 0] = np.nan
        grid = np.linspace(par.rect[0], par.rect[1], par.ngrid)
        return cls(par, grid, effects[0], effects[1], effects[2], S, T, *original)


def check_memory(problem: Problem, par: SensPar, samples: int, threads: int) -> None:
    d = problem.X.shape[1]
    memory.reserve(
        threads * par.nn_lhs * (d + 2) * (5 * d + 30) + 3 * samples * par.ngrid * d,
        f"a sensitivity analysis with nn_lhs={par.nn_lhs:,} and ngrid={par.ngrid:,}",
        "lower them, or save fewer samples (BTE)",
    )


def by_state(
    problem: Problem,
    options: Options,
    par: SensPar,
    sample: Sample,
    host: Host,
    *,
    keep_states: bool = False,
) -> "_engine.Sensitivity":
    low, high = problem.unit_points(par.rect, "rect")
    modes = relative_modes(par.rect.T, par.mode)
    inputs = []
    for j, shape in enumerate(par.shape):
        levels = np.linspace(0, 1, _KNOTS if shape > 1 else 2)
        position = shaped_quantile(levels, shape, modes[j])
        quantiles = (1 - position) * low[j] + position * high[j]
        inputs.append(InputDistribution(quantiles, bool(shape == 0), float(par.mode[j])))
    request = SensitivityRequest(
        inputs=inputs,
        design_size=par.nn_lhs,
        grid_size=par.ngrid,
        neighbours=max(int(par.span * par.nn_lhs), 2),
        variance=variance_rule(problem, options),
        keep_states=keep_states,
        seed=options.seed,
    )
    states = sample.states.take(np.arange(sample.size) // sample.copies)
    return _engine.sensitivity(problem.model, states, request, host)


def analyse(problem: Problem, options: Options, par: SensPar, sample: Sample, host: Host) -> Sens:
    result = by_state(problem, options, par, sample, host)
    effects = result["main_effects"].reshape(sample.size, -1, par.ngrid).transpose(0, 2, 1)
    ordered = np.sort(effects, axis=0)
    low, high = (ordered[int(level * sample.size)] for level in (0.05, 0.95))
    summary = np.stack([effects.mean(axis=0), low, high])
    return Sens.of(problem, par, summary, result["first_order"], result["total"])
