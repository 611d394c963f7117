"""Keeps the best candidates. Where they saw the sites in batches, gives them all they can use."""

from dataclasses import replace
from functools import partial

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate import solvers
from pytgp._families.emulate.candidates import Candidate, by_evidence
from pytgp._families.emulate.fitter import Fitter, assessed_among
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.stacking import Stack
from pytgp._families.emulate.terms import LowRank, Solver


def shortlist(pool: Pool, runner: Runner) -> None:
    """The evidence sees the finest detail, and the weights so far see the broad shape."""
    if not pool.fitter.is_batched:
        pool.singles = pool.contenders(pool.current)
        return
    policy, singles = pool.policy, pool.current
    is_large = pool.fitter.site_count > policy.dense_sites
    count = policy.large_finalists if is_large else policy.finalists
    ranking = Stack.of(singles, pool.fitter, pool.random(1)).ranking
    leading = dict.fromkeys([by_evidence(singles)[0], *(singles[i] for i in ranking)])
    pool.singles = list(leading)[:count]
    pool.trees = sorted(pool.trees, key=lambda each: each.crps)[: 1 if is_large else None]
    for each in pool.singles + pool.trees:
        pool.log.tried(each, "among the best, by its evidence or its predictions")


def refine(pool: Pool, runner: Runner) -> None:
    if not pool.fitter.is_batched:
        return
    pool.fitter.target.mark_stale()
    finalists = pool.current + pool.trees
    known = {leaf.solver for member in pool.brief.earlier for leaf in member.leaves}
    tasks = [partial(_refined, pool.fitter, each, known) for each in finalists]
    found = list(runner.map(tasks, serial=pool.fitter.site_count <= pool.policy.dense_sites))
    pool.singles, pool.trees = found[: len(pool.current)], found[len(pool.current) :]
    for origin, candidate in zip(finalists, found, strict=True):
        note = f"CRPS {candidate.alone.crps / (origin.alone.crps or 1) - 1:+.0%} with all the sites"
        pool.log.tried(candidate, f"{note}, by {solvers.in_words(candidate.member)}")
    best = min(pool.singles, key=lambda each: each.crps)
    for tree in [each for each in pool.trees if _hides_errors(pool.fitter, each, best, runner)]:
        pool.trees.remove(tree)
        pool.log.tried(tree, "dropped, as it errs badly in regions too small to have been assessed")


def recount(pool: Pool, runner: Runner) -> None:
    """Assess them on more rows, if that is cheap. Scores from before are then not comparable."""
    fitter, finalists = pool.fitter, pool.current + pool.trees
    used = {leaf.solver for each in finalists for leaf in each.member.leaves}
    is_cheap = all(isinstance(each, LowRank) and not each.neighbours for each in used)
    if len(finalists) < 2 or fitter.site_count < pool.policy.recounted_rows or not is_cheap:
        return
    pool.fitter = replace(fitter, further_rows=pool.policy.recounted_rows)
    of_sites = replace(pool.fitter, folds=())

    def reassessed(old: Candidate) -> Candidate:
        return replace(old, alone=of_sites.assess(old.member, runner).alone)

    pool.singles = [reassessed(each) for each in pool.current]
    pool.trees = [reassessed(each) for each in pool.trees]
    pool.log.remark(f"the finalists are compared on {len(pool.fitter.assessed):,} left-out rows")


def _hides_errors(fitter: Fitter, tree: Candidate, rival: Candidate, runner: Runner) -> bool:
    """Whether it loses more to its rival in such regions than its whole CRPS was thought to be."""
    unassessed = np.setdiff1d(fitter.kept, fitter.assessed)
    leaf_of_row = tree.member.leaf_of(fitter.data.unit)
    seen = np.bincount(leaf_of_row[fitter.assessed], minlength=len(tree.member.leaves))
    is_small = seen < fitter.policy.least_leaf_sites
    hidden = unassessed[is_small[leaf_of_row[unassessed]]]
    if len(hidden) == 0:
        return False
    rows = assessed_among(hidden, fitter.policy.assessed_rows)
    own, other = (fitter.left_out(each.member, rows, runner).crps for each in (tree, rival))
    return (own - other) * len(hidden) / len(fitter.kept) > tree.alone.crps


def _refined(fitter: Fitter, origin: Candidate, known: set[Solver], runner: Runner) -> Candidate:
    policy, member = fitter.policy, origin.member
    if not member.is_tree:
        fitter = fitter.given(fitter.batches_for(member, policy.final_budget, runner))
        refitted = fitter.fit(member, runner, policy.final_effort)
        crps = fitter.left_out(refitted, fitter.assessed, runner).crps
        if refitted.is_possible and crps < policy.spoilt_refit * origin.alone.crps:
            member = refitted.with_evidence(member.log_evidence)
    else:
        fitter = fitter.given(origin.batches)
    found = solvers.with_best(replace(fitter, folds=()), member, known, runner)
    # Whole groups are too dear to be left out again with all the sites.
    return replace(found, held=origin.held, freedom=max(found.freedom, origin.freedom))
