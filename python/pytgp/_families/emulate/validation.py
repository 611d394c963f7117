"""How well a fit predicts rows that it was not shown, in each way that a new point can be new."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture, posterior_at
from pytgp._analysis.mixture import evenly_by_weight
from pytgp._analysis.scores import Z_90, normal_crps
from pytgp._base import Floats, Ints, Runner, cached_property, gaps
from pytgp._families.emulate import rehearsal
from pytgp._families.emulate.candidates import Predictions
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.folds import Folds
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.outcomes import likelihood_name
from pytgp._families.emulate.sample import EnsembleSample
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Dense
from pytgp._outputs.readout import Moments

#: Whole groups are predicted by this many of the states, each from at most so many sites at once.
_STATES, _DENSE_SITES = 6, 1500
#: The fit is asked for about so many of its own variances between the rows. The points at which it
#: is asked number within these bounds.
_BETWEEN_VALUES, _BETWEEN = 40_000, (64, 400)


@dataclass(frozen=True)
class Check:
    """Some rows as predicted without them. Arrays have a column for each output."""

    #: What was left out, in words.
    left_out: str
    rows: Ints
    means: Floats
    variances: Floats
    #: Which of the model's groupings, if any.
    grouping: int | None = None


@dataclass(frozen=True)
class Validation:
    model: EmulateModel
    sample: EnsembleSample
    runner: Runner

    @cached_property
    def checks(self) -> list[Check]:
        found = [self._of_sites(), *map(self._of_groups, self.sample.extras["held_out"])]
        return [*found, self._by_rehearsal()] if self._is_flattered else found

    @cached_property
    def _tables(self) -> list[pd.DataFrame]:
        return [self._scores(each) for each in self.checks]

    @cached_property
    def _hardest(self) -> Ints:
        return np.asarray(np.argmax([table["crps"] for table in self._tables], axis=0))

    def hardest(self, output: int) -> Check:
        return self.checks[int(self._hardest[output])]

    @property
    def counts(self) -> Ints:
        """For each output, how many values its hardest check has."""
        is_present = ~np.isnan(self.model.data.Y)
        counts = np.array([is_present[each.rows].sum(axis=0) for each in self.checks])
        return np.asarray(counts[self._hardest, np.arange(len(self._hardest))])

    @property
    def hardest_grouping(self) -> int:
        pairs = zip(self.checks, self._tables, strict=True)
        scores = {check.grouping: table["r2"].mean() for check, table in pairs}
        return min((each for each in scores if each is not None), key=scores.__getitem__)

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        """A row for each output, from the check that it does worst on. The error is the largest
        of any check, since each also has what the fit expects between its rows."""
        stacked = pd.concat(self._tables)
        hardest = stacked.iloc[self._hardest * len(self._hardest) + np.arange(len(self._hardest))]
        return hardest.assign(
            rmse=np.max([each["rmse"] for each in self._tables], axis=0),
            r2=np.min([each["r2"] for each in self._tables], axis=0),
        )

    def _scores(self, check: Check) -> pd.DataFrame:
        Y = self.model.data.Y
        errors, spread = check.means - Y[check.rows], np.sqrt(gaps.var(Y[self._kept]))
        rmse = np.sqrt(gaps.mean(errors**2) + self._unseen(check))
        # An interval for a whole number reaches half a step further than a normal one.
        reach = Z_90 * np.sqrt(check.variances) + 0.5 * self._is_whole
        table = {
            "rmse": rmse,
            "r2": 1 - (rmse / np.where(spread > 0, spread, np.inf)) ** 2,
            "crps": gaps.mean(normal_crps(errors, check.variances)),
            "coverage": gaps.mean(np.where(np.isnan(errors), np.nan, np.abs(errors) <= reach)),
        }
        return pd.DataFrame(table, list(self.model.data.responses)).assign(left_out=check.left_out)

    @property
    def _is_whole(self) -> Floats | float:
        if self.model.has_components:
            return 0
        names = [likelihood_name(own[0]) for own in self.sample.states.by_target]
        return np.array([name in ("binary", "count") for name in names], dtype=np.float64)

    def _unseen(self, check: Check) -> Floats:
        """By how much the fit's own variance is greater between the rows than at those that were
        left out. They cannot show where in a gap a cut lies, or how bad a hole is."""
        X, random = self.model.data.X, np.random.default_rng(0)
        count = int(np.clip(_BETWEEN_VALUES // len(self.model.data.responses), *_BETWEEN))
        points = X[random.choice(check.rows, count)]
        first, second = X[random.integers(len(X), size=(2, count))]
        columns = list(range(self.model.data.schema.continuous))
        if check.grouping is not None:
            grouping = self.model.groupings[check.grouping]
            columns = [j for j in grouping.columns if j in columns]
            if grouping.kind == "levels":
                levels = X[np.unique(X[:, columns[0]], return_index=True)[1]]
                places = random.integers(len(levels) - 1, size=count)
                first, second = levels[places], levels[places + 1]
        points[:, columns] = (first + random.random((count, 1)) * (second - first))[:, columns]
        mixture = Mixture.of(self.model, self.sample.states, self.sample.weights)
        variances = posterior_at(mixture, points, noise=True, runner=self.runner).var
        between = variances.reshape(count, -1).mean(axis=0)
        return np.asarray(np.maximum(between - gaps.mean(check.variances), 0))

    @cached_property
    def _kept(self) -> Ints:
        return self.sample.states.kept(len(self.model.data.X))

    @cached_property
    def _fitters(self) -> list[Fitter]:
        readings = enumerate(self.sample.states.readings)
        return [
            Fitter(self.model.components, k, each, self.model.policy, []) for k, each in readings
        ]

    def _of_sites(self) -> Check:
        shuffled = np.random.default_rng(0).permutation(self._kept)
        rows, found = np.sort(shuffled[: self.model.policy.assessed_rows]), []
        for fitter, members in zip(self._fitters, self.sample.states.by_target, strict=True):
            parts = {each: fitter.left_out(each, rows, self.runner) for each in set(members)}
            found.append(Predictions.mixed([parts[each] for each in members], self.sample.weights))
        has_copies = self.model.sites.count < len(self.model.data.X)
        return self._check("each row" + " with its replicates" * has_copies, rows, found)

    def _of_groups(self, number: int) -> Check:
        folds, found = Folds.of(self.model, number, self._kept, self.model.policy), []
        states, counts = np.unique(
            evenly_by_weight(self.sample.weights, _STATES), return_counts=True
        )
        for fitter, members in zip(self._fitters, self.sample.states.by_target, strict=True):
            if any(np.isin(fitter.observed, hidden).all() for _, hidden in folds.parts):
                # An output with gaps may have all its rows in one fold. Then single ones must do.
                found.append(fitter.left_out(members[0], folds.rows, self.runner))
                continue
            parts = [
                fitter.held_out(_cheaper(members[s]), folds, self.runner).widened(
                    doubt=members[s].doubt(number)
                )
                for s in states
            ]
            found.append(Predictions.mixed(parts, counts / counts.sum()))
        what = f"each {self.model.groupings[number].in_words(self.model.data)}"
        return replace(self._check(what, folds.rows, found), grouping=number)

    def _check(self, left_out: str, rows: Ints, by_target: list[Predictions]) -> Check:
        model = self.model
        errors, surface, noise = (
            np.transpose([getattr(each, name) for each in by_target])
            for name in ("errors", "surface", "noise")
        )
        means, variances = model.components.targets[rows] + errors, surface + noise
        if model.readout is not None:
            latent = model.readout.left_out(model.unit[rows], rows, Moments(means, surface, noise))
            return Check(left_out, rows, *model.readout.normals(latent, noise=True).moments())
        if model.basis is not None:
            means = means @ model.basis.vectors.T
            variances = variances @ model.basis.vectors.T**2 + model.basis.unexplained
        scaling = model.scaling
        return Check(left_out, rows, scaling.from_working(means), scaling.scale**2 * variances)

    @cached_property
    def _runs(self) -> rehearsal.Runs:
        return rehearsal.Runs.of(self.model, self.sample)

    @property
    def _is_flattered(self) -> bool:
        """Whether the search has had so much choice that its members have seen every row."""
        count, policy = self._runs.count, self.model.policy
        if rehearsal.are_few(self.model, self._runs):
            return True
        if count > policy.most_flattered_runs or not rehearsal.is_affordable(
            self.model, self._runs
        ):
            return False
        pairs = zip(self._fitters, self.sample.states.by_target, strict=True)
        freedom = max(self.sample.weights @ list(map(fitter.freedom, own)) for fitter, own in pairs)
        choice = max(float(freedom), len(self.model.sites.varying))
        return bool(choice > policy.flattering_freedom * count)

    def _by_rehearsal(self) -> Check:
        found = rehearsal.Rehearsal.of(self.model, self.sample, self._runs, self.runner)
        what = f"each {self._runs.in_words} from the whole search"
        return Check(what, found.rows, found.means, found.variances)


def _cheaper(member: Member) -> Member:
    return member.with_each_leaf(
        lambda leaf: (
            replace(leaf, solver=Dense(_DENSE_SITES)) if isinstance(leaf.solver, Dense) else leaf
        )
    )
