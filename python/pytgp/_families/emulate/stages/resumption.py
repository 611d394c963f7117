"""Goes on from an earlier fit: its members are fitted again, in place of new proposals."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from pytgp._base import Runner
from pytgp._families.emulate import log
from pytgp._families.emulate.candidates import Candidate
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool, Stage
from pytgp._families.emulate.sites import Coordinate
from pytgp._families.emulate.spec import Leaf, Member
from pytgp._families.emulate.stages import forms, transforms, trees
from pytgp._families.emulate.terms import (
    Bent,
    ConstantNoise,
    ConstantTrend,
    Input,
    Sigmoid,
    Transformed,
    VaryingNoise,
)


def carried_over(member: Member, inputs: Mapping[int, Coordinate]) -> Member:
    """With the features of the new data's inputs, which are given by their old first columns. A
    category may have gained levels, and an input may have ceased to vary. A member that is not
    basic is never fitted again: it only says which stages found something."""

    def moved(feature: Input) -> Input:
        new = inputs[feature.column]
        if isinstance(feature, Bent) and new.can_bend:
            return replace(feature, column=new.columns.start)
        offered = new.features(feature.log_rate, feature.logit_weight)
        return offered[-1] if getattr(feature, "is_sine", False) else offered[0]

    def with_new_features(leaf: Leaf) -> Leaf:
        kept = [moved(each) for each in leaf.inputs if inputs[each.column].varies]
        plain = replace(leaf, trend=ConstantTrend())
        if isinstance(leaf.noise, VaryingNoise):  # Its columns are found again.
            plain = replace(plain, noise=ConstantNoise(leaf.noise.log_nugget))
        return plain.with_kernel(features=tuple(kept))

    return member.with_each_leaf(with_new_features) if member.is_basic else member


def refit(pool: Pool, runner: Runner) -> None:
    """One member of each leading kind. A plain radial one comes first if a stage will need it."""
    fitter = pool.fitter
    kinds: dict[str, Member] = {}
    for member in pool.brief.earlier:
        if member.is_basic and not member.leaf.fitted.is_plateau:
            kinds.setdefault(log.in_words(member), member)
    adapted = [_adapted(pool, each) for each in list(kinds.values())[: pool.policy.resumed_members]]
    starts = [each for each in adapted if each is not None]
    had_more = any(each.leaf.combinations for each in pool.brief.earlier)
    had_more |= fitter.data.sites.guide_column is not None
    if _had_trees(pool) or had_more or not starts:
        starts.insert(0, fitter.start(False, forms.input_sets(pool, runner)[0]))
    for candidate in runner.each([partial(_refitted, fitter, start) for start in starts]):
        pool.add(candidate)
        pool.lineages.append([candidate])


def again(stage: Stage, found: Callable[[Member], object], pool: Pool, runner: Runner) -> None:
    """A stage of a fresh search, if any earlier member has what it finds."""
    if any(map(found, pool.brief.earlier)):
        stage(pool, runner)
    else:
        pool.log.remark("not tried: the earlier fit had none")


def regrow(pool: Pool, runner: Runner) -> None:
    """New rows can move a cut, or show that a boundary is one. So trees are grown anew."""
    if not _had_trees(pool):
        pool.log.remark("not tried: the earlier fit had none")
        return
    count = 1 if pool.fitter.is_batched else pool.policy.resumed_trees
    trees.add(pool, pool.lineages[0][0], range(count), runner)


def _had_trees(pool: Pool) -> bool:
    return "trees" not in pool.brief.barred and any(
        each.is_tree or each.leaf.edges for each in pool.brief.earlier
    )


def _adapted(pool: Pool, member: Member) -> Member | None:
    """To the new data, which may show noise or rule out a transform."""
    fitter, noise, outcome = pool.fitter, member.leaf.noise, member.leaf.outcome
    if member.is_transformed and ("transforms" in pool.brief.barred or transforms.obstacle(fitter)):
        return None
    if isinstance(outcome, Sigmoid):
        outcome = replace(outcome, learns_poles=True)
    if isinstance(outcome, Transformed):
        if not outcome.learns_pole and fitter.values.min() <= 0:
            return None
        if not outcome.learns_pole:
            outcome = replace(outcome, a=transforms.pole_at_zero(fitter))
    log_nugget = getattr(noise, "log_nugget", pool.policy.resumed_log_nugget)
    plain = fitter.start(False, [])
    noise = fitter.noise_term(log_nugget)
    start = fitter.dressed(member.with_terms(noise=noise, outcome=outcome, solver=fitter.solver))
    return Member(start.leaves, log_prior=plain.log_prior)


def _refitted(fitter: Fitter, start: Member, runner: Runner) -> Candidate:
    return fitter.assess(fitter.refit(start, runner), runner)
