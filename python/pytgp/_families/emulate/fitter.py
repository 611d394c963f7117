"""Fits and assesses single members of the ensemble, for one target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Protocol, Self

import numpy as np

from pytgp import _engine
from pytgp._base import Floats, Ints, Runner, cached_property
from pytgp._families.emulate import terms
from pytgp._families.emulate.candidates import Batches, Candidate, Mode, Predictions, Standing
from pytgp._families.emulate.folds import Folds, Grouped
from pytgp._families.emulate.likelihoods import Likelihood
from pytgp._families.emulate.policy import Budget, Effort, Policy
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.sites import Coordinate
from pytgp._families.emulate.spec import Kernel, Leaf, Member
from pytgp._input import Observations

#: "none" is for runs that are known to be exact, and "implied" for results with stand-ins.
NoiseKind = Literal["learned", "stated", "none", "implied"]


class Data(Grouped, Protocol):
    """What a fitter reads of the model."""

    @property
    def data(self) -> Observations: ...
    @property
    def targets(self) -> Floats: ...
    @property
    def run_count(self) -> int: ...
    def missing_rows(self, index: int) -> Ints: ...
    def noise_kind(self, index: int) -> NoiseKind: ...
    def target(self, index: int, reading: Reading) -> _engine.Target: ...
    def end_search(self, index: int) -> None: ...
    def probes(self, count: int) -> Floats: ...


@dataclass(frozen=True)
class Fitter:
    """It can be pickled, so its methods can run on an executor."""

    data: Data
    #: Which of the targets.
    index: int
    reading: Reading
    policy: Policy
    #: What members are fitted to. They all have the same, so that their evidence can be compared.
    batches: Batches
    #: How they predict, until the finalists get the best solver that there is for each.
    solver: terms.Solver = field(default_factory=terms.Dense)
    #: Of the results, unless they are normal on some scale.
    likelihood: Likelihood | None = None
    #: The ways in which whole groups of rows are left out, besides single sites.
    folds: tuple[Folds, ...] = ()
    standing: Standing = field(default_factory=Standing)
    #: So many rows are assessed besides the policy's usual number.
    further_rows: int = 0

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    # ---- The data ----

    @cached_property
    def target(self) -> _engine.Target:
        return self.data.target(self.index, self.reading)

    @property
    def set_aside(self) -> Ints:
        return self.reading.set_aside

    @property
    def noise(self) -> NoiseKind:
        return "implied" if self.likelihood else self.data.noise_kind(self.index)

    @property
    def is_discrete(self) -> bool:
        return self.likelihood is not None and self.likelihood.is_discrete

    @property
    def site_count(self) -> int:
        return self.data.sites.count

    @property
    def run_count(self) -> int:
        return self.data.run_count

    @property
    def is_batched(self) -> bool:
        return self.site_count > self.policy.exact_sites

    @cached_property
    def kept(self) -> Ints:
        unused = np.r_[self.set_aside, self.data.missing_rows(self.index)]
        return np.delete(np.arange(len(self.data.targets)), unused)

    @cached_property
    def values(self) -> Floats:
        """Those of the rows that are kept."""
        return self.values_at(self.kept)

    @cached_property
    def observed(self) -> Ints:
        """The sites that have such a row."""
        return np.unique(self.data.sites.site_of_row[self.kept])

    def values_at(self, rows: Ints) -> Floats:
        return np.asarray(self.data.targets[rows, self.index])

    @cached_property
    def assessed(self) -> Ints:
        """They are at the last sites, which are the cheapest to leave out of a factorisation."""
        most = self.policy.assessed_rows + self.further_rows
        first = self.observed[-most:][0]
        late = self.kept[self.data.sites.site_of_row[self.kept] >= first]
        return assessed_among(late, most)

    def without(self, rows: Ints) -> Self:
        """With these rows set aside, in place of any others, and otherwise the same batches."""
        observed = np.delete(self.data.sites.site_of_row, rows)
        left = [(sites[np.isin(sites, observed)], weight) for sites, weight in self.batches]
        batches = [each for each in left if len(each[0])]
        return replace(self, reading=Reading(rows), batches=batches, folds=(), standing=Standing())

    def given(self, batches: Batches) -> Self:
        """Evidence on other batches cannot be compared, so it has no rivals."""
        return self._with(batches=batches, standing=replace(self.standing, members=()))

    def against(self, standing: Standing) -> Self:
        return self._with(standing=standing)

    def _with(self, **changes: Any) -> Self:
        """For changes on which no cached property depends."""
        changed = replace(self)
        vars(changed).update(vars(self) | changes)
        return changed

    def batches_for(self, member: Member, budget: Budget, runner: Runner) -> Batches:
        """For each leaf, of the sites that are neighbours by its own scales."""
        return self.target.batches(member.to_document(), budget, 0, runner)

    # ---- Members ----

    def start(self, product: bool, inputs: Sequence[Coordinate]) -> Member:
        """With more inputs each starts weaker, as it is in the priors."""
        policy, log_count = self.policy, float(np.log(max(len(inputs), 1)))
        log_rate = policy.first_log_rate - (0 if product else log_count / 2)
        logit_weight = policy.first_logit_weight - log_count
        features = tuple(own for each in inputs for own in each.features(log_rate, logit_weight))
        leaf = Leaf(
            (Kernel(product, policy.first_smoothness, features),),
            terms.ConstantTrend(),
            self.noise_term(policy.first_log_nugget),
            terms.Untransformed(),
            self.solver,
            log_s2=policy.priors["log_s2"].mean,
        )
        return self.dressed(Member((leaf,), log_prior=float(np.log1p(-policy.tree_prior[0]))))

    def dressed(self, member: Member) -> Member:
        return member if self.likelihood is None else self.likelihood.dress(member)

    def noise_term(self, log_nugget: float) -> terms.Noise:
        """Of the kind that the data call for. Only learned noise has a nugget."""
        if self.noise == "learned":
            return terms.ConstantNoise(log_nugget)
        return terms.StatedNoise() if self.noise == "stated" else terms.NoNoise()

    def inputs_of(self, member: Member) -> list[Coordinate]:
        columns = member.columns
        return [each for each in self.data.sites.inputs if each.is_among(columns)]

    def combinable_columns(self, member: Member) -> list[int]:
        """Those of its numeric inputs, unless they are too many to learn a weight for each."""
        found = [each.column for each in member.leaf.inputs if isinstance(each, terms.Straight)]
        return found if len(found) <= self.policy.many_inputs else []

    def effort(self, *, quick: bool) -> Effort:
        if self.is_batched:
            return self.policy.rough
        return self.policy.quick if quick else self.policy.thorough

    def fit(
        self, start: Member, runner: Runner, effort: Effort | None = None, *, rival: float = -np.inf
    ) -> Member:
        """It is of use only if it nears the evidence `rival`, and that of the standing."""
        rival = max(rival, self.standing.rival_of(start)) - start.log_prior
        rivals = [] if start.is_tree else [rival]
        found = self.fit_leaves(start, rivals, runner, effort)
        if not any(leaf.rounds_off_its_jitter for leaf in found.leaves):
            return found
        reordered = found.with_each_leaf(Leaf.with_largest_kernel_first)
        return self.fit_leaves(reordered, rivals, runner, effort)

    def fit_leaves(
        self, start: Member, rivals: list[float], runner: Runner, effort: Effort | None = None
    ) -> Member:
        """With no rivals, or with one for each leaf."""
        effort, policy = effort or self.effort(quick=False), self.policy
        sites = min(self.site_count, policy.explored_sites) / len(start.leaves)
        tolerance = policy.tolerance_per_site * sites * self.standing.surface_share
        effort = replace(effort, tolerance=max(effort.tolerance, tolerance))
        found = self.target.fit(start.to_document(), self.batches, policy, effort, rivals, runner)
        return replace(Member.from_document(found), flattery=start.flattery)

    def refit(self, start: Member, runner: Runner, *, rival: float = -np.inf) -> Member:
        """From a start that is near the mode."""
        return self.fit(start, runner, self.effort(quick=True), rival=rival)

    def left_out(
        self, member: Member, rows: Ints, runner: Runner, *, replicates: bool = False
    ) -> Predictions:
        """Each row without its site, or with `replicates` without itself alone."""
        found = self.target.left_out(member.to_document(), rows, replicates, runner)
        return Predictions.of(found, self.values_at(rows)).enlarged(np.exp(member.flattery))

    def held_out(self, member: Member, folds: Folds, runner: Runner) -> Predictions:
        found = folds.predict(self.target, member, self.data.targets[:, self.index], runner)
        return found.enlarged(np.exp(member.flattery))

    def emulator(self, member: Member, view: str = "moments") -> _engine.Emulator:
        documents = [[member.to_document()]]
        return _engine.ensemble_emulator([self.target], documents, np.eye(1), view)

    def surface_at(self, member: Member, unit: Floats, runner: Runner) -> tuple[Floats, Floats]:
        """Its mean and its variance."""
        (mean,), (variance,), _ = self.emulator(member).components(unit, False, runner)
        return mean, variance

    def observations(self, member: Member, sites: Ints) -> Floats:
        """A row of latent values, and a row of their noise over σ²."""
        return self.target.observations(member.to_document(), sites)

    def correlations(self, member: Member, sites: Ints) -> Floats:
        return self.target.correlations(member.to_document(), sites)

    def left_out_sites(self, candidate: Candidate, sites: Ints, runner: Runner) -> Floats:
        """The latent error of each."""
        row_of_site = np.zeros(self.site_count, dtype=np.int64)
        row_of_site[self.data.sites.site_of_row[self.kept]] = self.kept
        means = self.left_out(candidate.member, row_of_site[sites], runner).latent_mean
        return np.asarray(means - self.observations(candidate.member, sites)[0])

    def assess(self, member: Member, runner: Runner) -> Candidate:
        alone, values = self.left_out(member, self.assessed, runner), self.values_at(self.assessed)
        if member.learns_pole:
            means = _within_pole(member, values + alone.errors, values)
            alone = replace(alone, errors=means - values)
        held = [self.held_out(member, each, runner) for each in self.folds]
        return Candidate([Mode(member, self.batches)], alone, held, self.freedom(member))

    def freedom(self, member: Member) -> float:
        """Choosing its inputs counts for the log of the number of ways to choose so many. The
        weights of a jump and the products of a trend were chosen too."""
        offered, chosen = len(self.data.sites.varying), len(self.inputs_of(member))
        choice = math.log(math.comb(offered, min(chosen, offered)))
        choice += sum(len(each.weights) for each in member.leaf.edges if not each.tilts)
        if member.has_trend and (polynomials := Polynomials.of(member.leaf.trend)).levels_off:
            choice += self.policy.freedom_per_product * len(polynomials.products)
        return sum(leaf.fitted.freedom for leaf in member.leaves) + choice

    def telling_rows(self, alone: Predictions) -> float:
        """How many rows tell of the parameters. Replicates count only as far as there is noise."""
        noise_share = alone.noise_share
        return float(1 / (noise_share / len(self.kept) + (1 - noise_share) / self.site_count))

    def has_faint_noise(self, candidate: Candidate) -> bool:
        is_faint = candidate.alone.noise.mean() < self.policy.faint_noise**2 * self.values.var()
        return bool(is_faint) and self.noise == "learned" and not self.target.has_replicates()

    def freedom_per_group(self, freedom: float, folds: Folds) -> float:
        """The parameters of the inputs in which groups differ have only the groups to go by."""
        columns = self.data.groupings[folds.grouping].columns
        return float(freedom * len(columns) / self.data.unit.shape[1] / folds.count)

    def candidate(self, start: Member, runner: Runner) -> Candidate:
        return self.assess(self.fit(start, runner), runner)

    def log_likelihoods(self, members: Sequence[Member], runner: Runner) -> Floats:
        """Of members without a tree, as they are."""
        documents = [member.to_document() for member in members]
        return self.target.log_likelihoods(documents, self.batches, self.policy, runner)

    def score(self, member: Member, runner: Runner) -> tuple[list[str], Floats, Floats]:
        """The names of the learned numbers, the likelihood's gradient, and its information."""
        return self.target.score(member.to_document(), self.batches, self.policy, runner)

    def grow(self, root: Member, disorders: list[float], seed: int, runner: Runner) -> list[Member]:
        budget, effort = self.policy.budget(self.site_count), self.effort(quick=True)
        arguments = self.batches, self.policy, budget, effort, disorders, seed
        grown = self.target.grow(root.to_document(), *arguments, runner)
        return [replace(Member.from_document(each), shape=root.shape) for each in grown]

    def draw(self, mode: Mode, count: int, seed: int, runner: Runner) -> list[Member]:
        document = mode.member.to_document()
        drawn = self.target.draw(document, mode.batches, self.policy, count, seed, runner)
        return [
            replace(Member.from_document(each), flattery=mode.member.flattery) for each in drawn
        ]


def assessed_among(rows: Ints, most: int) -> Ints:
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def _within_pole(member: Member, means: Floats, values: Floats) -> Floats:
    """A learned pole hugs the most extreme value. Without that row it would hug the next one, and
    no prediction could pass it."""
    outcome = member.leaf.outcome
    if not (isinstance(outcome, terms.Transformed) and outcome.a):
        return means
    sign = np.sign(outcome.a)
    extreme, following = np.argsort(sign * values)[:2]
    pole = sign * values[following] - np.ptp(values) / np.expm1(abs(outcome.a))
    limited = means.copy()
    limited[extreme] = sign * max(sign * means[extreme], pole)
    return limited
