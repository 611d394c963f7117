"""Grows a tree, and a forest if that one predicts well."""

from dataclasses import replace
from functools import partial

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.stages import bends


def grow(pool: Pool, runner: Runner) -> None:
    policy, root = pool.policy, _root(pool)
    add(pool, root, range(1), runner)
    if not pool.trees:
        pool.log.remark("no split raised the evidence")
    elif pool.trees[0].crps < policy.promising_tree * min(each.crps for each in pool.singles):
        share = policy.budget(pool.fitter.site_count).batch_size / policy.exact_sites
        add(pool, root, range(1, round(share * policy.forest_size)), runner)
    else:
        pool.log.remark("the first tree predicts too poorly for more to be grown")


def add(pool: Pool, root: Candidate, numbers: range, runner: Runner) -> None:
    """Tree number 0 is greedy, and the others less so."""
    disorders = [pool.policy.tree_disorder if number else 0 for number in numbers]
    tasks = [
        partial(_tree, pool.fitter, root.member, disorder, pool.brief.seed + number)
        for number, disorder in zip(numbers, disorders, strict=True)
    ]
    for tree in runner.each(tasks):
        if tree is not None:
            pool.add(tree, root)


def _root(pool: Pool) -> Candidate:
    """The plain radial member, or its transformed one if that is far better.

    A learned pole is not passed on: regions would be spent on the kink that it can leave.
    """
    plain, *others = pool.lineages[0]
    for other in others:
        member, gain = other.member, other.log_evidence - plain.log_evidence
        is_better = gain > pool.policy.evidence_for_transformed_root and other.crps < plain.crps
        if is_better and not member.is_bent and not member.learns_pole:
            return other
    return plain


def _tree(
    fitter: Fitter, root: Member, disorder: float, seed: int, runner: Runner
) -> Candidate | None:
    """None if no split earns its place. Each leaf then takes the kernel that suits it."""
    policy, grown = fitter.policy, fitter.grow(root, disorder, seed, runner)
    if not grown.is_tree:
        return None
    if fitter.is_batched:
        budget = replace(policy.budget(fitter.site_count), most_sites=policy.explored_leaf_sites)
        fitter = fitter.given(fitter.batches_for(grown, budget, runner))
        grown = with_evidence(fitter.refit(grown, runner), grown.log_evidence)
    starts = [grown.with_kernel(smoothness=name) for name in policy.leaf_smoothnesses]
    if name := policy.leaf_product_smoothness:
        starts.append(bends.bent(fitter, grown.with_kernel(smoothness=name, product=True)))
    rivals = [grown, *(fitter.refit(start, runner) for start in starts)]
    by_region = zip(*(each.leaves for each in rivals), strict=True)
    leaves = [max(each, key=lambda leaf: leaf.fitted.log_evidence) for each in by_region]
    return fitter.assess(replace(grown, leaves=tuple(leaves)), runner)


def with_evidence(member: Member, log_evidence: float) -> Member:
    """A member that moves to other batches keeps the evidence that it had beside its rivals."""
    return replace(member, log_prior=member.log_prior + log_evidence - member.log_evidence)
