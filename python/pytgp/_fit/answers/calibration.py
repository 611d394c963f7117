"""The posterior of a simulator's parameters, given measurements of the real system."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis import Posterior, arviz
from pytgp._base import Floats, Record, Runner, TableLike, accepts_r_names, checks
from pytgp._fit.answers import common
from pytgp._fit.answers.problem import Problem
from pytgp._fit.answers.sampling import POPULATIONS, Sampled, Target
from pytgp._fit.answers.system import SystemPosterior
from pytgp._input import law
from pytgp._input.measurements import Conditions
from pytgp._plots import answers

#: The real system is predicted from so many of the draws. Many values get fewer, down to the second
#: number, so that there are about as many in all as the third.
_PREDICTED, _LEAST_PREDICTED, _VALUES = 400, 50, 2**22


@dataclass(frozen=True, repr=False)
class Calibration(Record):
    """The result of `calibrate`."""

    #: Draws from the posterior, with a column for each parameter.
    samples: pd.DataFrame
    #: A row for each parameter, and for each level of one that is a category: its `mean` and `std`,
    #: a 90% interval from `low` to `high`, its effective draws `ess`, and `r_hat`.
    table: pd.DataFrame
    #: Draws of what was learned besides: the deviations of the errors, and of any discrepancy.
    nuisances: pd.DataFrame
    converged: bool
    #: What a reader must know, in plain words.
    notes: tuple[str, ...]
    _target: Target = field(compare=False)
    _normal: Floats = field(compare=False)
    _n_jobs: int | None

    @classmethod
    def of(
        cls,
        problem: Problem,
        has_discrepancy: bool,
        draws: int,
        random: np.random.Generator,
        runner: Runner,
    ) -> Self:
        quiet, data, names = runner.apart(), problem.mixture.model.data, problem.priors.names
        target = Target.of(problem, has_discrepancy, quiet)
        with common.progress(
            runner, "calibrate", POPULATIONS, "use fewer measurements"
        ) as progress:
            sampled = Sampled.of(target, draws, random, quiet, progress)
            found = sampled.findings(random, quiet)
        for each in found.warnings:
            checks.warn(each)
        normal = sampled.kept
        samples = law.as_table(data, target.parameters(normal), names)
        table = _table(samples, names, *sampled.convergence())
        nuisances = _nuisances(sampled.target, normal)
        results = samples, table, nuisances, found.is_converged, tuple(found.notes)
        return cls(*results, sampled.target, normal, runner.n_jobs)

    def summary(self) -> str:
        """The table, and whatever casts doubt on it."""
        count = len(self._target.problem.measured.values)
        heading = (
            f"The posterior from {count:,} measurement{'s' * (count != 1)}, in "
            f"{len(self.samples):,} draws, with 90% intervals."
        )
        learned = [f"{name} is about {each.median():.3g}" for name, each in self.nuisances.items()]
        notes = [
            f"The standard deviation of the {', and that of the '.join(learned[:12])}."
        ] * bool(learned)
        return common.summary(heading, self.table, [*notes, *self.notes])

    def __repr__(self) -> str:
        return self.summary()

    @accepts_r_names()
    def predict(self, at: TableLike = None, *, n_jobs: int | None = None) -> Posterior:
        """The real system, without the error of measuring it. It includes any discrepancy.

        `at` has other values of the known conditions. By default they are as measured.
        """
        asked = self._target.problem
        if at is not None:
            conditions, names = (
                Conditions.read(asked.mixture.model.data, at),
                asked.conditions.names,
            )
            rule = f"have the columns that the calibration's had, {list(names)}"
            checks.require(set(conditions.names) == set(names), "at", list(conditions.names), rule)
            asked = replace(asked, conditions=conditions)
        values = len(asked.conditions) * len(asked.mixture.model.data.responses)
        count = int(np.clip(_VALUES // values, _LEAST_PREDICTED, _PREDICTED))
        some = np.random.default_rng(0).permutation(self._normal)[:count]
        return SystemPosterior(
            self._target, some, asked, Runner(self._n_jobs if n_jobs is None else n_jobs)
        )

    def to_arviz(self) -> Any:
        """The draws as ArviZ holds them, a chain for each population. Needs ``pytgp[arviz]``."""
        numbers = pd.concat([answers.as_numbers(self.samples), self.nuisances], axis=1)
        each = len(numbers) // POPULATIONS
        chains = {
            str(name): np.array([own[:each], own[len(own) - each :]])
            for name, own in numbers.items()
        }
        observed = {"observed": self._target.problem.measured.values}
        return arviz.from_groups({"posterior": chains, "observed_data": observed})

    def plot(self, inputs: Any = None, *, ax: Any = None) -> Any:
        """Draw each parameter beside its prior, and each pair; return the axes.

        `inputs` are names or numbers from 1; by default the first six.
        """
        priors = self._target.problem.priors
        points = priors.points(law.quasi_normal(4096, len(priors), np.random.default_rng(0)))
        prior = law.as_table(self._target.problem.mixture.model.data, points, priors.names)
        return answers.plot_pairs(self.samples, prior, inputs, "posterior", ax)


def _table(
    samples: pd.DataFrame, names: list[str], r_hat: Floats, effective: Floats
) -> pd.DataFrame:
    rows = {}
    for k, name in enumerate(names):
        for label, values in common.tabled(samples[[name]]).items():
            rows[label] = [
                values.mean(),
                values.std(),
                *values.quantile([0.05, 0.95]),
                effective[k],
                r_hat[k],
            ]
    found = pd.DataFrame(rows, ["mean", "std", "low", "high", "ess", "r_hat"]).T
    return found.astype({"ess": np.int64}).rename_axis("parameter")


def _nuisances(target: Target, normal: Floats) -> pd.DataFrame:
    likelihood, unknowns = target.likelihood, target.unknowns(normal)
    responses = target.problem.mixture.model.data.responses
    labels, firsts = np.unique(likelihood.where.labels, return_index=True)
    columns = {}
    for label, first in zip(labels, firsts, strict=True):
        whose = f" of {responses[label]}" * (len(labels) > 1)
        if likelihood.learned_errors:
            columns["error" + whose] = likelihood.error_deviations(unknowns)[:, first]
        if likelihood.has_discrepancy:
            columns["discrepancy" + whose] = (
                likelihood.discrepancy(unknowns)[0] * likelihood.where.scales[first]
            )
    return pd.DataFrame(columns, pd.RangeIndex(len(normal)))
