"""The chance that an output passes a limit, when the inputs are uncertain.

Subset simulation finds where the mean surface fails, and where the surface still might. Normal
mixtures that follow those points are then a proposal for importance sampling, and each of many
draws of the whole surface gives a probability of its own on that one sample.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture, posterior_at
from pytgp._analysis.draws import in_batches
from pytgp._analysis.gaussians import Gaussians
from pytgp._analysis.mixture import evenly_by_weight
from pytgp._analysis.particles import LEAST_SHARE, Particles, Report
from pytgp._base import Floats, Ints, Record, Runner, checks, gaps
from pytgp._base.names import listed
from pytgp._fit.answers import common
from pytgp._fit.answers.common import Progress
from pytgp._input import Observations, law
from pytgp._input.law import InputLaw
from pytgp._plots import answers

#: Failures are sought by so many points, on so many of the states.
_PARTICLES, _STATES = 1024, 8
#: The surface might fail where its mean is within so many deviations of a limit.
_DOUBTFUL = 2
#: The importance sample is so many independent sets of quasi-random points, of this size each. With
#: many outputs they shrink, to about so many values in all, down to the last number.
_SETS, _SET_SIZE, _VALUES, _LEAST_SET = 8, 2048, 2**17, 128
_SURFACES = 200
#: The proposal's shares: the prior, and for each search its mixture and that with heavier tails.
_PRIOR_SHARE, _SHARES = 0.04, ((0.35, 0.3), (0.15, 0.16))
#: A limit is rare if it is passed in less than this share of the failures.
_RARE = 0.05
#: So many failures are kept, and up to so many limits have a row of their own.
_KEPT, _MOST_LISTED = 1000, 30
#: An interval whose ends are so many times apart calls for more runs.
_WIDE = 2


@dataclass(frozen=True)
class _Limits:
    """Any of which is a failure. A margin is positive on the safe side, in the output's spread."""

    outputs: Ints
    levels: Floats
    #: One over that spread, and negative for an upper limit.
    slopes: Floats
    names: list[str]

    @classmethod
    def read(cls, data: Observations, below: Any, above: Any) -> Self:
        checks.require(
            below is not None or above is not None, "below", below, "be given, or else above"
        )
        table = np.array([_by_output("below", below, data), _by_output("above", above, data)])
        checks.require(not (table[0] >= table[1]).any(), "below", below, "be less than above")
        spreads = np.sqrt(gaps.var(data.Y))
        sides, outputs = np.nonzero(np.isfinite(table) & ~np.isnan(spreads))
        checks.require(
            len(sides), "below or above", (below, above), "limit an output that has values"
        )
        slopes = (1 - 2 * sides) / np.where(spreads > 0, spreads, 1)[outputs]
        levels = table[sides, outputs]
        names = [
            f"{data.responses[j]} {'<>'[side]} {level:g}"
            for side, j, level in zip(sides, outputs, levels, strict=True)
        ]
        return cls(outputs, levels, slopes, names)

    def only(self, limit: int) -> Self:
        own = slice(limit, limit + 1)
        return type(self)(self.outputs[own], self.levels[own], self.slopes[own], self.names[own])

    def margins(self, values: Floats) -> Floats:
        return np.asarray((values[..., self.outputs] - self.levels) * self.slopes)


def _by_output(name: str, given: Any, data: Observations) -> Floats:
    """With NaN for no limit."""
    found = np.full(len(data.responses), np.nan)
    if isinstance(given, Mapping | pd.Series):
        for key, value in given.items():
            found[checks.column(name, key, data.responses)] = checks.number(
                f"{name}[{key!r}]", value
            )
    elif given is not None:
        rule = (
            f"be a number, one for each of the {len(found)} outputs, or a dictionary by their names"
        )
        values = checks.array(name, given, rule)
        checks.require(values.size in (1, len(found)), name, given, rule)
        found[:] = values.ravel()
    return found


@dataclass(frozen=True, repr=False)
class Probability(Record):
    """The result of `probability`."""

    #: The median of what the chance of a failure may be, and the ends of a 90% interval. That has
    #: both the emulator's doubt and the error of the integration.
    value: float
    low: float
    high: float
    #: The same for each limit on its own, after the row "any" if there are several.
    table: pd.DataFrame
    #: Draws of the inputs given a failure, and given nothing.
    failures: pd.DataFrame
    inputs: pd.DataFrame
    #: The standard error of the integration alone, as a share of the chance.
    integration_error: float
    #: What else a reader should know, in plain words.
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        mixture: Mixture,
        inputs: Any,
        correlation: Any,
        limits: tuple[Any, Any],
        random: np.random.Generator,
        runner: Runner,
    ) -> Self:
        data, read = mixture.model.data, _Limits.read(mixture.model.data, *limits)
        with common.progress(runner, "probability", 3, "use fewer outputs or runs") as progress:
            sample = _Sample.of(
                mixture, inputs, correlation, read, random, runner.apart(), progress
            )
            report, by_set, failing = progress.next_stage(), [], np.zeros(len(sample.points))
            for surface in in_batches(
                mixture, sample.points, _SURFACES, random, runner.apart(), joint=True
            ):
                fails = read.margins(surface) < 0
                either = np.asarray(fails.any(axis=1, keepdims=True))
                fails = (
                    np.hstack([either, fails]) if 1 < len(read.names) <= _MOST_LISTED else either
                )
                parts = np.array_split(sample.weights[:, None] * fails, sample.sets)
                by_set.append([each.sum(axis=0) * sample.sets for each in parts])
                failing += either[:, 0]
                report(len(by_set) / _SURFACES)
        ends, error = _interval(np.array(by_set), sample, random)
        names = read.names if len(read.names) == 1 else ["any", *read.names][: ends.shape[1]]
        table = pd.DataFrame(ends.T, pd.Index(names, name="failure"), ["value", "low", "high"])
        failures, usual = (
            sample.resampled(each, random) for each in (failing, np.ones(len(failing)))
        )
        value, low, high = ends[:, 0].tolist()
        tables = law.as_table(data, failures), law.as_table(data, usual)
        notes = _notes(data, ends[:, 0], error, failures)
        return cls(value, low, high, table, *tables, error, notes)

    def summary(self) -> str:
        """The chance, its interval, and whether more runs are needed."""
        heading = (
            f"The chance of a failure is {self.value:.3g}, with a 90% interval from {self.low:.3g} "
            f"to {self.high:.3g}."
        )
        return common.summary(heading, self.table, self.notes)

    def __repr__(self) -> str:
        return self.summary()

    def plot(self, *, ax: Any = None) -> Any:
        """Draw how each input is distributed in the failures and in all cases; return the axes."""
        title = f"chance {self.value:.3g}\n({self.low:.3g} to {self.high:.3g})"
        return answers.plot_failures(self.inputs, self.failures, title, ax)


@dataclass(frozen=True)
class _Sample:
    """Points of the inputs, whose weights add up to about 1."""

    points: Floats
    weights: Floats
    #: How many independent sets they are in.
    sets: int
    #: No chance below this could be seen.
    resolution: float

    @classmethod
    def of(
        cls,
        mixture: Mixture,
        inputs: Any,
        correlation: Any,
        limits: _Limits,
        random: np.random.Generator,
        runner: Runner,
        progress: Progress,
    ) -> Self:
        from scipy.special import ndtr

        data = mixture.model.data
        size = 2 ** int(
            np.log2(np.clip(_VALUES / _SETS / len(data.responses), _LEAST_SET, _SET_SIZE))
        )
        draws = law.read_draws(data, inputs, _SETS * size, random)
        if draws is not None:
            checks.require(
                correlation is None, "correlation", correlation, "be None when inputs has draws"
            )
            law.warn_beyond(data, draws, "inputs")
            sets = min(_SETS, len(draws))
            return cls(
                random.permutation(draws), np.full(len(draws), 1 / len(draws)), sets, 1 / len(draws)
            )
        varied = InputLaw.read(data, inputs, correlation)
        varied.warn_beyond(data, "inputs")
        prior = Gaussians.standard(len(varied))
        proposal = _Search(mixture.thinned(_STATES), varied, random, runner).proposal(
            limits, progress
        )
        numbers = np.vstack([law.quasi_normal(size, len(varied) + 1, random) for _ in range(_SETS)])
        normal = proposal.placed(ndtr(numbers[:, 0]), numbers[:, 1:])
        weights = np.exp(prior.log_density(normal) - proposal.log_density(normal)) / len(normal)
        return cls(varied.points(normal), weights, _SETS, LEAST_SHARE)

    def resampled(self, factors: Floats, random: np.random.Generator) -> Floats:
        weights = factors * self.weights
        if not weights.any():
            return self.points[:0]
        return np.asarray(
            random.permutation(self.points[evenly_by_weight(weights / weights.sum(), _KEPT)])
        )


@dataclass(frozen=True)
class _Search:
    """For the failures, in the normal numbers that stand for the inputs."""

    mixture: Mixture
    varied: InputLaw
    random: np.random.Generator
    runner: Runner

    def proposal(self, limits: _Limits, progress: Progress) -> Gaussians:
        """A limit that has its own row, and is far rarer than the rest, is also sought alone."""
        mixtures, shares = [Gaussians.standard(len(self.varied))], [_PRIOR_SHARE]
        is_rare = np.full(len(limits.names), 1 < len(limits.names) <= _MOST_LISTED)
        for deviations, own in zip((0, _DOUBTFUL), _SHARES, strict=True):
            points = self._failures(limits, deviations, progress.next_stage())
            if points is None:
                continue
            mixtures, shares = [*mixtures, *self._around(points)], [*shares, *own]
            if deviations == 0:
                is_rare &= np.mean(self._margins(limits, 0, points) <= 0, axis=0) < _RARE
        for limit in np.flatnonzero(is_rare).tolist():
            for deviations, own in zip((0, _DOUBTFUL), _SHARES, strict=True):
                points = self._failures(limits.only(limit), deviations, lambda _: None)
                if points is not None:
                    mixtures += self._around(points)
                    shares += [each / is_rare.sum() for each in own]
        return Gaussians.joined(mixtures, shares)

    def _around(self, points: Floats) -> list[Gaussians]:
        found = Gaussians.fitted(points, self.random)
        return [found.widened(1.2), found.widened(least=1)]

    def _failures(self, limits: _Limits, deviations: float, report: Report) -> Floats | None:
        def score(normal: Floats) -> Floats:
            return np.asarray(self._margins(limits, deviations, normal).min(axis=1))

        particles = Particles.of_prior(score, _PARTICLES, len(self.varied), self.random)
        return particles.points if particles.descend(report) and len(self.varied) else None

    def _margins(self, limits: _Limits, deviations: float, normal: Floats) -> Floats:
        points = self.varied.points(normal)
        found = posterior_at(self.mixture, points, noise=False, runner=self.runner)
        mean, sd = (each.reshape(len(normal), -1) for each in (found.mean, found.std))
        return limits.margins(mean) - deviations * sd[:, limits.outputs] * np.abs(limits.slopes)


def _interval(by_set: Floats, sample: _Sample, random: np.random.Generator) -> tuple[Floats, float]:
    """Rows of the value and the two ends, and the first column's error of integration. The chances
    have axes for the surfaces, the sets of points and the limits."""
    chances = by_set.mean(axis=1)
    errors = by_set.std(axis=1) / np.sqrt(max(sample.sets - 1, 1)) / chances.clip(1e-300)
    typical = np.median(errors, axis=0)
    scores = random.standard_t(max(sample.sets - 1, 1), (20, *chances.shape))
    shaken = (chances * np.exp((errors * scores).clip(max=10))).reshape(-1, chances.shape[1])
    ends = np.vstack([np.median(chances, axis=0), np.quantile(shaken, [0.05, 0.95], axis=0)])
    ends[2] = np.maximum(ends[2], 3 * sample.resolution)  # With no failure seen, the rule of three.
    return ends.clip(0, 1), float(typical[0])


def _notes(data: Observations, ends: Floats, error: float, failures: Floats) -> tuple[str, ...]:
    (value, low, high), notes = ends, []
    if value == 0:
        notes.append("Most draws of the surface show no failure, so only the upper end is known.")
    elif high > _WIDE * low and np.log(high / max(low, 1e-300)) > 8 * error:
        notes.append(
            "Most of the interval is the emulator's doubt. Runs near the limit would narrow it, "
            'and a SequentialDesign by "contour" chooses them.'
        )
    shares = law.shares_beyond(data, failures) if len(failures) else {}
    if beyond := [name for name, share in shares.items() if share > 0.5]:
        notes.append(
            f"Most failures lie well outside the runs in {listed(beyond)}. The chance rests on an "
            "extrapolation, and even its interval may be wrong."
        )
        checks.warn(notes[-1])
    return tuple(notes)
