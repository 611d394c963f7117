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
    """From the plain radial member."""
    policy, root = pool.policy, pool.lineages[0][0]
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
    if not disorders:
        return
    known = {each.member.rules for each in pool.trees}
    grown = pool.fitter.grow(root.member, disorders, pool.brief.seed + numbers[0], runner)
    new = {each.rules: each for each in grown if each.is_tree and each.rules not in known}
    for tree in runner.each([partial(_finished, pool.fitter, each) for each in new.values()]):
        pool.add(tree, root)


def _finished(fitter: Fitter, grown: Member, runner: Runner) -> Candidate:
    """Each leaf takes the kernel that suits it."""
    policy = fitter.policy
    if fitter.is_batched:
        budget = replace(policy.budget(fitter.site_count), most_sites=policy.explored_leaf_sites)
        fitter = fitter.given(fitter.batches_for(grown, budget, runner))
        grown = fitter.refit(grown, runner).with_evidence(grown.log_evidence)
    starts = [grown.with_kernel(smoothness=name) for name in policy.leaf_smoothnesses]
    if name := policy.leaf_product_smoothness:
        starts.append(bends.bent(fitter, grown.with_kernel(smoothness=name, product=True)))
    rivals, effort = [each.fitted.log_evidence for each in grown.leaves], fitter.effort(quick=True)
    variants = [fitter.fit_leaves(start, rivals, runner, effort) for start in starts]
    by_region = zip(*(each.leaves for each in [grown, *variants]), strict=True)
    leaves = [max(each, key=lambda leaf: leaf.fitted.log_evidence) for each in by_region]
    return fitter.assess(replace(grown, leaves=tuple(leaves)), runner)
