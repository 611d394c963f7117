"""History matching: rules out the parameters that cannot have given the measurements.

See Craig and others (1997), and Vernon and others (2010).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis.particles import LEAST_SHARE, Particles
from pytgp._base import (
    Bools,
    Floats,
    Record,
    Runner,
    Seed,
    TableLike,
    accepts_r_names,
    checks,
    memory,
    seeds,
)
from pytgp._fit.answers import common
from pytgp._fit.answers.problem import Problem
from pytgp._input import complete, law, with_gaps
from pytgp._input.law import InputLaw
from pytgp._input.measurements import Conditions
from pytgp._plots import answers

#: The usual cutoff, after Pukelsheim's (1994) rule. It holds for up to so many measurements.
_CUTOFF, _FEW_MEASUREMENTS = 3.0, 10
#: The share is found by so many independent populations, of so many particles.
POPULATIONS, _PARTICLES = 3, 700
#: A sample moves until it is this little correlated with the points that it came from.
_MEMORY, _MOST_MOVES = 0.2, 30
#: More runs are called for if the emulator is this share of the variance, for some measurement.
_DOUBTFUL_SHARE = 0.3


@dataclass(frozen=True)
class Wave:
    problem: Problem
    cutoff: float

    @classmethod
    def of(cls, problem: Problem, cutoff: Any) -> Self:
        """Among many measurements some pass 3 by chance. So by default the cutoff rises, to keep
        the chance of ruling out the truth as it is among a few."""
        from scipy.special import ndtr, ndtri

        rule = "be given, since history matching does not learn it"
        checks.require(problem.measured.errors is not None, "observed_var", None, rule)
        if cutoff is None:
            share = _FEW_MEASUREMENTS / len(problem.measured.values)
            return cls(problem, _CUTOFF if share >= 1 else float(-ndtri(share * ndtr(-_CUTOFF))))
        checks.require(checks.number("cutoff", cutoff) > 0, "cutoff", cutoff, "be positive")
        return cls(problem, float(cutoff))

    def implausibility(self, points: Floats, runner: Runner) -> Floats:
        measured, (mean, sd) = (
            self.problem.measured,
            self.problem.moments(points, runner, self.problem.thinned),
        )
        scores = np.abs(measured.values - mean) / np.sqrt(sd**2 + measured.variances).clip(1e-150)
        return np.asarray(scores.max(axis=1))


@dataclass(frozen=True, repr=False)
class HistoryMatch(Record):
    """The result of `history_match`. Pass it as the `priors` of the next wave."""

    #: The share of the priors that no wave rules out, and the standard error of that.
    share: float
    share_error: float
    #: The largest implausibility that the last wave allows.
    cutoff: float
    #: A row for each parameter: the `least` and the `most` that were found to be allowed, and the
    #: values `low` and `high` between which 90% lie.
    table: pd.DataFrame
    notes: tuple[str, ...]
    _waves: tuple[Wave, ...] = field(compare=False)
    #: Of some allowed points.
    _normal: Floats = field(compare=False)
    _n_jobs: int | None

    @classmethod
    def of(cls, waves: Sequence[Wave], random: np.random.Generator, runner: Runner) -> Self:
        problem, quiet, shares, found = waves[-1].problem, runner.apart(), [], []
        score, priors = partial(_excess_at_normal, waves, quiet), problem.priors
        with common.progress(
            runner, "history_match", POPULATIONS, "use fewer measurements"
        ) as progress:
            for _ in range(POPULATIONS):
                particles = Particles.of_prior(score, _PARTICLES, len(priors), random)
                shares.append(particles.descend(progress.next_stage()))
                found.append(particles.points if shares[-1] else particles.points[:0])
        pooled = np.vstack(found)
        normal = random.permutation(pooled)
        table = common.tabled(
            law.as_table(problem.mixture.model.data, priors.points(normal), priors.names)
        )
        ends = table.quantile([0, 0.05, 0.95, 1]).T.set_axis(
            ["least", "low", "high", "most"], axis=1
        )
        share, error = float(np.mean(shares)), float(np.std(shares, ddof=1) / np.sqrt(POPULATIONS))
        notes = (_note(problem, priors.points(normal[:200]), quiet),)
        return cls(
            share,
            error,
            waves[-1].cutoff,
            ends.rename_axis("parameter"),
            notes,
            tuple(waves),
            normal,
            runner.n_jobs,
        )

    @property
    def _priors(self) -> InputLaw:
        return self._waves[-1].problem.priors

    def _as_table(self, normal: Floats) -> pd.DataFrame:
        data = self._waves[-1].problem.mixture.model.data
        return law.as_table(data, self._priors.points(normal), self._priors.names)

    def summary(self) -> str:
        """How much is left, where it lies, and whether another wave would help."""
        waves = f"{len(self._waves)} wave{'s' * (len(self._waves) > 1)}"
        heading = (
            f"After {waves}, a share of {self.share:.3g} ± {self.share_error:.1g} of the priors is "
            f"left, with an implausibility of at most {self.cutoff:.3g}."
        )
        return common.summary(heading, self.table if self.share else None, self.notes)

    def __repr__(self) -> str:
        return self.summary()

    @accepts_r_names()
    def implausibility(self, XX: TableLike) -> Floats:
        """For each row, the most deviations by which the emulator misses any measurement.

        After several waves it is the worst of them, each scaled to the last one's cutoff. XX has
        the parameters by name, or in order; or all the inputs.
        """
        points = self._points(XX)
        present = complete(points)
        excess = _excess(self._waves, Runner(self._n_jobs), points[present])
        return with_gaps(self.cutoff * (1 + excess), present)

    @accepts_r_names()
    def allows(self, XX: TableLike) -> Bools:
        """For each row, whether no wave rules it out."""
        return self.implausibility(XX) <= self.cutoff

    def _points(self, XX: TableLike) -> Floats:
        data, names = self._waves[-1].problem.mixture.model.data, self._priors.names
        if not isinstance(XX, pd.DataFrame | dict) and np.shape(XX)[-1:] == (len(names),) != (
            len(data.placed_inputs),
        ):
            XX = pd.DataFrame(
                np.reshape(np.array(XX, object), (-1, len(names))), columns=names
            ).infer_objects()
        if not (
            isinstance(XX, pd.DataFrame | dict)
            and set(XX) == set(names)
            and len(names) < len(data.placed_inputs)
        ):
            return data.code(XX, "XX")
        return Conditions.read(data, XX, "XX").crossed(
            self._priors.points(np.zeros((1, len(names))))
        )

    @accepts_r_names()
    def sample(self, k: int = 1, *, seed: Seed = None) -> pd.DataFrame:
        """`k` draws from the priors within what is allowed, such as for the next wave's runs."""
        k, random = checks.whole("k", k, 1), seeds.generator(seed)
        if len(self._normal) == 0:
            raise ValueError("there is nothing to sample, since all the parameters are ruled out")
        memory.reserve(100 * k * self._normal.shape[1], f"{k:,} draws", "ask for fewer")
        score = partial(_excess_at_normal, self._waves, Runner(self._n_jobs))
        points = np.resize(
            random.permutation(self._normal), (max(k, _PARTICLES), self._normal.shape[1])
        )
        particles = Particles(score, random, points, score(points))
        particles.keep_below(0)
        particles.mix(_MEMORY, _MOST_MOVES)
        firsts = np.unique(particles.points, axis=0, return_index=True)[1]
        order = np.argsort(~np.isin(np.arange(len(points)), firsts), kind="stable")
        return self._as_table(particles.points[order[:k]])

    def plot(self, inputs: Any = None, *, ax: Any = None) -> Any:
        """Draw what is left of each parameter and of each pair; return the axes.

        `inputs` are names or numbers from 1; by default the first six.
        """
        checks.require(self.share > 0, "share", self.share, "be positive, for anything to be drawn")
        prior = self._as_table(law.quasi_normal(4096, len(self._priors), np.random.default_rng(0)))
        return answers.plot_pairs(self._as_table(self._normal), prior, inputs, "allowed", ax)


def _excess(waves: Sequence[Wave], runner: Runner, points: Floats) -> Floats:
    """Of the implausibility over the cutoff, as a share of that. A later wave's emulator may be
    wild where an earlier one has ruled all out, so it is not asked there."""
    found = np.full(len(points), -1.0)
    for wave in waves:
        is_open = found <= 0
        own = wave.implausibility(points[is_open], runner) / wave.cutoff - 1
        found[is_open] = np.maximum(found[is_open], own)
    return found


def _excess_at_normal(waves: Sequence[Wave], runner: Runner, normal: Floats) -> Floats:
    return _excess(waves, runner, waves[-1].problem.priors.points(normal))


def _note(problem: Problem, allowed: Floats, runner: Runner) -> str:
    if len(allowed) == 0:
        note = (
            f"No parameters explain the data: under {LEAST_SHARE:.0e} of the priors is allowed. "
            "Check observed_var, which must also cover any error of the simulator itself."
        )
        checks.warn(note)
        return note
    variances = np.median(problem.moments(allowed, runner, problem.thinned)[1] ** 2, axis=0)
    share = np.max(variances / (variances + problem.measured.variances).clip(1e-300))
    if share < _DOUBTFUL_SHARE:
        return "The emulator's doubt is small here, so another wave would change little."
    return (
        f"The emulator's doubt is up to {share:.0%} of a measurement's variance. Run the "
        "simulator at some of sample(), fit those runs, and pass this result as the priors of "
        "another wave."
    )
