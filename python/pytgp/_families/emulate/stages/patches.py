"""Gives a small region a leaf of its own, where a member errs in the same way on many close rows.

Among very many sites, a narrow peak may be in none of the batches, and too few of its rows are
assessed to count. So this stage looks at the errors of all the rows.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from pytgp._base import Floats, Ints, Runner
from pytgp._families.emulate.candidates import Candidate, Mode
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Member, Rule
from pytgp._families.emulate.terms import Dense


def add(pool: Pool, runner: Runner) -> None:
    if len(pool.fitter.kept) <= pool.policy.assessed_rows or not pool.fitter.is_batched:
        return
    if "trees" in pool.brief.barred:
        pool.log.remark(f"not tried: {pool.brief.barred['trees']}")
        return
    old = pool.current + pool.trees
    found = runner.each([partial(_patched, pool.fitter, each) for each in old])
    for origin, candidate in zip(old, found, strict=True):
        if candidate is not origin:
            pool.log.varied(candidate, origin)
    pool.singles, pool.trees = found[: len(pool.current)], found[len(pool.current) :]


def _patched(fitter: Fitter, origin: Candidate, runner: Runner) -> Candidate:
    member, policy = origin.member, fitter.policy
    rows = np.random.default_rng(0).permutation(fitter.kept)[: policy.scanned_rows]
    for _ in range(policy.most_patches):
        before = fitter.left_out(member, rows, runner)
        scores = before.errors / np.sqrt(before.variances.clip(1e-300))
        around = _trouble(fitter, member, rows, scores)
        if around is None:
            break
        patched, inner = _grafted(fitter, member, around, runner)
        inside = patched.leaf_of(fitter.data.unit[rows]) == inner
        gain = (
            before.row_crps[inside].sum()
            - fitter.left_out(patched, rows[inside], runner).row_crps.sum()
        )
        if not gain > policy.patch_gain * before.row_crps.sum():
            break
        member = patched
    if member is origin.member:
        return origin
    # Its leaves have no batches in common, so it stays at its mode.
    return replace(fitter.assess(member, runner), modes=[Mode(member, [])])


def _trouble(fitter: Fitter, member: Member, rows: Ints, scores: Floats) -> Floats | None:
    """The points around the worst place, if the errors there are too alike to be chance."""
    from scipy.spatial import KDTree

    policy, unit = fitter.policy, fitter.data.unit[rows]
    rates = np.max([leaf.rates(unit.shape[1]) for leaf in member.leaves], axis=0)
    rates[fitter.data.data.schema.continuous :] = 0
    if not rates.any():
        return None
    scaled = (unit * rates)[:, rates > 0]
    tree, worst = KDTree(scaled), np.argsort(-np.abs(scores))[: policy.suspected_places]
    _, near = tree.query(scaled[worst], policy.patch_witnesses)
    bounded = scores[near].clip(-policy.largest_score, policy.largest_score)
    sums = np.abs(bounded.sum(axis=1)) / np.sqrt(policy.patch_witnesses)
    if sums.max() < policy.patch_score:
        return None
    return np.asarray(unit[tree.query(scaled[worst[np.argmax(sums)]], policy.least_batch_size)[1]])


def _grafted(fitter: Fitter, member: Member, around: Floats, runner: Runner) -> tuple[Member, int]:
    """With a box cut out of the leaf that holds the first of these points, and the box's number.
    The rest of that leaf keeps its terms."""
    unit = fitter.data.unit[fitter.kept]
    (number,) = member.leaf_of(around[:1]).tolist()
    box, inner = _box(around, unit[member.leaf_of(unit) == number], fitter.policy)
    place = [i for i, rule in enumerate(member.rules) if rule.column < 0][number]
    old, leaves = member.leaves[number], list(member.leaves)
    outer = replace(old, fitted=replace(old.fitted, log_evidence=0, freedom=0))
    leaves[number : number + 1] = [outer] * box.count(Rule())
    rules = (*member.rules[:place], *box, *member.rules[place + 1 :])
    tree, inner = replace(member, rules=rules, leaves=tuple(leaves)), number + inner

    sites = np.unique(fitter.data.sites.site_of_row[fitter.kept[tree.leaf_of(unit) == inner]])
    start = fitter.start(False, fitter.data.sites.varying)
    start = start.with_each_feature(
        lambda each: each.with_scales(log_rate=_log_rate(around, min(each.slopes)))
    )
    start = start.with_terms(outcome=old.outcome.frozen(), solver=Dense(fitter.policy.dense_sites))
    leaves[inner] = (
        fitter.given([(sites[: fitter.policy.exact_sites], 1.0)]).fit(start, runner).leaf
    )
    return replace(tree, leaves=tuple(leaves)).with_evidence(member.log_evidence), inner


def _box(around: Floats, points: Floats, policy: Policy) -> tuple[list[Rule], int]:
    """The rules of a tree that cuts it out of these points, and the number of its leaf."""
    before: list[Rule] = []
    after = [Rule()]
    for j in np.argsort(np.ptp(around, axis=0))[: policy.patch_columns].tolist():
        below = Rule(j, float(np.nextafter(around[:, j].min(), -1)))
        for rule in (below, Rule(j, float(around[:, j].max()))):
            stays = (points[:, j] > rule.value) == (rule is below)
            if min(stays.sum(), (~stays).sum()) < policy.least_leaf_sites:
                continue
            points = points[stays]
            before += [rule, Rule()] if rule is below else [rule]
            after += [] if rule is below else [Rule()]
    return before + after, before.count(Rule())


def _log_rate(around: Floats, column: int) -> float:
    """A length scale of a third of the box."""
    return float(np.log(3 / (np.ptp(around[:, column]) or 1)))
