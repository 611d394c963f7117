"""Samples the posterior of a simulator's parameters, and says in plain words what it shows."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Self

import numpy as np

from pytgp._analysis import projection
from pytgp._analysis.gaussians import Gaussians
from pytgp._analysis.likelihood import Discrepancy, Likelihood
from pytgp._analysis.particles import Particles
from pytgp._base import Floats, Runner, cached_property, checks
from pytgp._base.names import listed
from pytgp._fit.answers.common import Progress
from pytgp._fit.answers.problem import Problem
from pytgp._input.law import quasi_normal

#: Two populations are tempered apart, so that they can be compared. Each has so many particles.
POPULATIONS, _PARTICLES = 2, 400
#: The emulator's correlation is averaged over so many values of the parameters.
_REFERENCES = 12
#: The final draws move until this little correlated with their ancestors, or so many times.
_MEMORY, _MOST_MOVES = 0.1, 30
#: Convergence needs an R-hat below this, and so many effective draws or a quarter of all.
_LARGEST_R_HAT, _LEAST_EFFECTIVE = 1.05, 400
#: Measurements are not explained if even the nearest draw's misfit has a chance below this. The
#: emulator's doubt is then stretched by at most so many of its prior's deviations, since any misfit
#: could otherwise be put down to it.
_UNEXPLAINED, _CREDIBLE = 1e-3, 1.5
#: A parameter is not identified if its posterior diverges less than this from its prior, as one
#: with 0.8 of the deviation does. That is measured over so many bins of equal prior probability.
_UNIDENTIFIED, _BINS = 0.045, 10
#: Two are identified only together if they have this correlation, and keep this share of their
#: prior deviations.
_TIED, _TIED_SHARE = 0.95, 0.3
#: More runs are called for if an exact emulator would make an interval this many times narrower.
_WIDENED = 1.25
#: That is judged by slopes over this share of the posterior's deviation, at so many draws.
_STEP, _SLOPED = 0.2, 16
#: A mode counts if it has this share of the draws.
_LEAST_MODE = 0.02


@dataclass(frozen=True)
class Target:
    """A point is normal numbers for the parameters, and then those of the likelihood's unknowns."""

    problem: Problem
    likelihood: Likelihood
    #: For each measurement: the deviation from all the states, over that from the few in use.
    factors: Floats

    @classmethod
    def of(cls, problem: Problem, has_discrepancy: bool, runner: Runner) -> Self:
        prior = quasi_normal(_REFERENCES, len(problem.priors), np.random.default_rng(0))
        found = cls.referred_to(problem, has_discrepancy, prior, runner)
        rule = "be given, unless each output has several measurements to learn it from"
        is_learnable = found.likelihood.learned_errors < len(found.factors)
        checks.require(is_learnable, "observed_var", None, rule)
        return found

    @classmethod
    def referred_to(
        cls, problem: Problem, has_discrepancy: bool, normal: Floats, runner: Runner
    ) -> Self:
        """With the emulator's errors as they are at some of these points."""
        model, measured, few = problem.mixture.model, problem.measured, problem.thinned
        rows = problem.conditions.crossed(model.data.X[:1])
        conditions = model.to_unit(rows)[:, problem.conditions.is_known]
        where = Discrepancy.over(conditions, model.layout, model.data.Y).take(measured.is_present)
        some = normal[:: max(len(normal) // _REFERENCES, 1), : len(problem.priors)]
        points = problem.priors.points(some)
        posteriors = [problem.posterior(each[None], runner, few) for each in points]
        mean, sd = problem.moments(points, runner)
        rough_mean, rough_sd = problem.moments(points, runner, few)
        ratios = (sd**2 + (mean - rough_mean) ** 2) / (rough_sd**2).clip(1e-300)
        factors = np.sqrt(np.median(ratios, axis=0).clip(1, 100))
        return cls(
            problem, projection.likelihood(measured, where, has_discrepancy, posteriors), factors
        )

    @property
    def dimensions(self) -> int:
        return len(self.problem.priors) + self.likelihood.unknowns

    def parameters(self, normal: Floats) -> Floats:
        return self.problem.priors.points(normal[:, : len(self.problem.priors)])

    def unknowns(self, normal: Floats) -> Floats:
        return normal[:, len(self.problem.priors) :]

    def moments(self, normal: Floats, runner: Runner) -> tuple[Floats, Floats]:
        mean, sd = self.problem.moments(self.parameters(normal), runner, self.problem.thinned)
        return mean, self.factors * sd

    def log_density(self, runner: Runner, normal: Floats) -> Floats:
        return self.likelihood.log_density(*self.moments(normal, runner), self.unknowns(normal))


@dataclass(frozen=True)
class Sampled:
    target: Target
    #: With axes for the populations, their draws and the normal numbers.
    normal: Floats
    #: The largest correlation of a draw with its ancestor, or 1 if tempering did not end.
    memory: float
    #: How many are wanted. The checks use them all, which may be more.
    draws: int

    @classmethod
    def of(
        cls,
        target: Target,
        draws: int,
        random: np.random.Generator,
        runner: Runner,
        progress: Progress,
    ) -> Self:
        """The first population finds where the posterior is. The emulator's errors are then taken
        as they are there, and both populations are moved under that one likelihood."""
        found, memories, each = [], [], math.ceil(draws / POPULATIONS)
        for number in range(POPULATIONS):
            report, count = progress.next_stage(), max(_PARTICLES, 40 * target.dimensions)
            score = partial(target.log_density, runner)
            particles = Particles.of_prior(score, count, target.dimensions, random)
            has_ended = particles.temper(report)
            if number == 0:
                found_at, has_discrepancy = (
                    random.permutation(particles.points),
                    target.likelihood.has_discrepancy,
                )
                target = Target.referred_to(target.problem, has_discrepancy, found_at, runner)
                has_ended &= particles.rescored(partial(target.log_density, runner), report)
            particles.resample(np.ones(count), max(each, count))
            memories.append(max(particles.mix(_MEMORY, _MOST_MOVES), not has_ended))
            found.append(random.permutation(particles.points))
        return cls(target, np.array(found), max(memories), draws)

    @cached_property
    def pooled(self) -> Floats:
        return np.vstack(list(self.normal))

    @property
    def kept(self) -> Floats:
        """From each population in turn."""
        return np.vstack(list(self.normal[:, : math.ceil(self.draws / POPULATIONS)]))[: self.draws]

    @cached_property
    def scores(self) -> Floats:
        """Of the parameters, each of which is standard normal under its own prior."""
        priors = self.target.problem.priors
        return np.asarray(self.pooled[:, : len(priors)] @ np.linalg.cholesky(priors.correlation).T)

    def convergence(self) -> tuple[Floats, Floats]:
        """For each parameter: R-hat between the populations, and its effective draws."""
        apart = self.scores.reshape(POPULATIONS, -1, self.scores.shape[1])
        within, between = apart.var(axis=1).mean(axis=0), apart.mean(axis=1).var(axis=0, ddof=1)
        r_hat = np.sqrt(1 + between / within.clip(1e-300))
        effective = self.draws * (1 - self.memory) / (1 + self.memory)
        return r_hat, np.full(len(r_hat), max(effective, 1))

    def findings(self, random: np.random.Generator, runner: Runner) -> "Findings":
        from scipy.special import chdtrc

        target, (r_hat, effective) = self.target, self.convergence()
        some = random.permutation(self.pooled)[:_PARTICLES]
        credible = target.unknowns(some).clip(-_CREDIBLE, _CREDIBLE)
        squares, _ = target.likelihood.terms(*target.moments(some, runner), credible)
        chance = float(chdtrc(len(target.factors), squares.min()))
        if target.likelihood.has_discrepancy or target.likelihood.learned_errors:
            chance = 1  # They take up any misfit.
        modes = Gaussians.fitted(self.scores, random).modes()
        enough = min(_LEAST_EFFECTIVE, self.draws / 4)
        is_converged = bool(r_hat.max() < _LARGEST_R_HAT and effective.min() >= enough)
        widening = self._widening(some[:_SLOPED], runner)
        return Findings(
            target.problem.priors.names,
            self.scores,
            is_converged,
            chance,
            modes[modes > _LEAST_MODE],
            widening,
        )

    def _widening(self, some: Floats, runner: Runner) -> Floats:
        """For each parameter, its deviation over what an exact emulator would give, if the
        simulator were linear about these draws."""
        target, count = self.target, self.scores.shape[1]
        steps = _STEP * self.pooled.std(axis=0)[:count].clip(1e-6)
        shifts = np.vstack(
            [np.zeros(target.dimensions), np.eye(count, target.dimensions) * steps[:, None]]
        )
        moments = target.moments((some[:, None] + shifts).reshape(-1, target.dimensions), runner)
        mean, sd = (each.reshape(len(some), count + 1, -1) for each in moments)
        slopes, root = (
            (mean[:, 1:] - mean[:, :1]) / steps[:, None],
            np.linalg.cholesky(target.problem.priors.correlation),
        )
        variances = []
        for own in (sd[:, 0], 0 * sd[:, 0]):
            information = target.likelihood.products(slopes, own, target.unknowns(some))[0]
            information = information.clip(-1e200, 1e200)
            inverse = np.linalg.pinv(information + np.eye(count), hermitian=True)
            variances.append(np.diagonal(root @ inverse @ root.T, 0, 1, 2).clip(1e-300))
        return np.asarray(np.sqrt(np.median(variances[0] / variances[1], axis=0)))


@dataclass(frozen=True)
class Findings:
    names: list[str]
    scores: Floats
    is_converged: bool
    #: Of a misfit as large as the least that any draw has.
    chance: float
    modes: Floats
    widening: Floats

    @property
    def warnings(self) -> list[str]:
        """What makes the table unfit to be used."""
        unconverged = (
            "The sampler has not converged, so do not rely on these figures. Narrower priors, or "
            "fewer parameters, would help it."
        )
        unexplained = (
            "No parameters explain the data: even the best leave a misfit whose chance is "
            f"{max(self.chance, 1e-99):.0e} or less. So the intervals are too narrow. Check "
            "observed_var and the priors, add runs, or pass discrepancy=True."
        )
        return [unconverged] * (not self.is_converged) + [unexplained] * (
            self.chance < _UNEXPLAINED
        )

    @property
    def notes(self) -> list[str]:
        found, kept = self.warnings, self.scores.std(axis=0)
        if len(self.modes) > 1:
            shares = listed([f"{each:.0%}" for each in self.modes])
            found.append(
                f"The posterior has {len(self.modes)} separate modes, with {shares} of the draws. "
                "A mean may lie between them, so look at the plot."
            )
        learned = zip(self.names, map(_divergence, self.scores.T), strict=True)
        if vague := [name for name, each in learned if each < _UNIDENTIFIED]:
            found.append(
                f"Not identified: {listed(vague)}. The data hardly narrow the prior there."
            )
        correlation = np.atleast_2d(
            np.corrcoef(self.scores.T + 1e-300 * np.arange(len(self.scores)))
        )
        tied = [
            f"{self.names[i]} and {self.names[j]}"
            for i, j in combinations(range(len(kept)), 2)
            if abs(correlation[i, j]) > _TIED and min(kept[i], kept[j]) > _TIED_SHARE
        ]
        if tied and len(self.modes) == 1:
            found.append(
                f"Not identified apart: {'; '.join(tied)}. The data fix only a combination."
            )
        if self.widening.max() > _WIDENED:
            worst = int(np.argmax(self.widening))
            times = (
                f"about {self.widening[worst]:.1f}" if self.widening[worst] < 100 else "over 100"
            )
            found.append(
                f"More runs are needed. The emulator's doubt makes the interval of "
                f"{self.names[worst]} {times} times as wide. A SequentialDesign by "
                '"calibrate" chooses them.'
            )
        return found


def _divergence(scores: Floats) -> float:
    """Kullback and Leibler's, from the standard normal, less what chance alone would give."""
    from scipy.special import ndtr, rel_entr

    shares = np.histogram(ndtr(scores), _BINS, (0, 1))[0] / len(scores)
    return float(rel_entr(shares, 1 / _BINS).sum() - (_BINS - 1) / (2 * len(scores)))
