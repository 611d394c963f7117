"""Runs the whole search again without each of a few folds.

Among few runs the search has so much choice that its members have, in effect, seen every row. Only
a search that never saw a row can tell how well it is predicted.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pytgp._analysis import Mixture, Posterior
from pytgp._analysis.scores import Z_90
from pytgp._base import Floats, Ints, Runner, gaps
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.log import Log
from pytgp._families.emulate.members import Members
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.outcomes import likelihood_name
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.sample import EnsembleSample
from pytgp._families.emulate.wildness import tame_factor


@dataclass(frozen=True)
class Runs:
    """The units that are independent of each other: sites, or else settings or clusters."""

    #: For each row, its run. The numbers are in a random order.
    labels: Ints
    in_words: str

    @classmethod
    def of(cls, model: EmulateModel, sample: EnsembleSample) -> Self:
        for each in (model.groupings[number] for number in sample.extras["held_out"]):
            if each.is_of_runs:
                labels = each.labels(model.unit)
                shuffled = np.random.default_rng(0).permutation(labels.max() + 1)[labels]
                return cls(shuffled, each.in_words(model.data))
        return cls(model.sites.site_of_row, "row")

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1


def is_affordable(model: EmulateModel, runs: Runs) -> bool:
    policy = model.policy
    return (
        runs.count >= 2 * policy.rehearsal_folds
        and model.sites.count <= policy.most_rehearsed_sites
        and len(model.data.responses) <= policy.most_rehearsed_targets
        and not model.has_components
    )


def are_few(model: EmulateModel, runs: Runs) -> bool:
    policy = model.policy
    is_small = runs.count <= policy.few_runs and model.sites.count <= policy.sites_of_few_runs
    return is_small and is_affordable(model, runs)


@dataclass(frozen=True)
class Rehearsal:
    """The predictions, with a column for each output."""

    rows: Ints
    means: Floats
    #: The variance of a result, and that of the surface alone.
    variances: Floats
    surface: Floats

    @classmethod
    def of(cls, model: EmulateModel, sample: EnsembleSample, runs: Runs, runner: Runner) -> Self:
        rows = sample.states.kept(len(model.data.X))
        fold, runner = runs.labels[rows] % model.policy.rehearsal_folds, runner.apart()
        table = np.empty((3, len(rows), len(model.data.responses)))
        for k in np.unique(fold).tolist():
            rest, points = (
                model.with_rows(rows[fold != k], k, runner),
                model.data.X[rows[fold == k]],
            )
            found = rest.sample(k, runner)
            mixture = Mixture.of(rest, found.states, found.weights)
            result, surface = (
                Posterior(mixture, points, noise=noise, runner=runner) for noise in (True, False)
            )
            moments = result.mean, result.var, surface.var
            table[:, fold == k] = np.reshape(moments, (3, len(points), -1))
        return cls(rows, *table)

    def widening(self, results: Floats, policy: Policy) -> Floats:
        """For each output, the factor on the surface's variance with which 90% intervals hold."""
        lacking = ((self.means - results[self.rows]) / Z_90) ** 2 - self.variances
        with np.errstate(over="ignore"):
            needed = 1 + lacking / self.surface.clip(1e-300)
        columns = (each[~np.isnan(each)] for each in needed.clip(1, policy.most_widening).T)
        return np.array([np.quantile(each, 0.9) if len(each) else 1 for each in columns])


def widened(model: EmulateModel, sample: EnsembleSample, runner: Runner) -> EnsembleSample:
    """With the intervals that a rehearsal asks for, if the runs are few and mostly surface."""
    runs, policy, states = Runs.of(model, sample), model.policy, sample.states
    is_real = [likelihood_name(own[0]) not in ("binary", "count") for own in states.by_target]
    if not (model.settings.rehearse and are_few(model, runs) and any(is_real)) or model.earlier:
        return sample
    rehearsal = Rehearsal.of(model, sample, runs, runner)
    noise_share = 1 - gaps.mean(rehearsal.surface) / gaps.mean(rehearsal.variances).clip(1e-300)
    is_judged = is_real & (noise_share < policy.least_noise_share)
    factors = np.where(is_judged, rehearsal.widening(model.data.Y, policy), 1).tolist()
    by_target = []
    for k, (members, factor) in enumerate(zip(states.by_target, factors, strict=True)):
        fitter = Fitter(model, k, states.readings[k], policy, [])
        by_target.append(
            [each.widened(tame_factor(fitter, each, factor, runner)) for each in members]
        )
    logs = [own + _note(factor) for own, factor in zip(sample.extras["logs"], factors, strict=True)]
    states = Members.of(by_target, states.readings)
    return replace(sample, states=states, extras=sample.extras | {"logs": logs})


def _note(factor: float) -> list[dict[str, object]]:
    log = Log(stage="rehearsal")
    change = f"{np.sqrt(factor):.2g} times as wide" if factor > 1 else "no wider"
    log.remark(f"searches without each fold of the few runs make the surface's intervals {change}")
    return log.to_documents()
