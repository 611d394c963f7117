"""Checks that are too dear for every candidate, and so are made of those that would get weight."""

from dataclasses import replace
from functools import partial

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate, Predictions, by_evidence
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.folds import Folds
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.stacking import Stack
from pytgp._families.emulate.stages import bends
from pytgp._families.emulate.terms import Sigmoid, Transformed
from pytgp._families.emulate.wildness import Guard


def vetted_stack(pool: Pool, guard: Guard, runner: Runner) -> tuple[list[Candidate], Stack]:
    """The weights are found again after each round, until they go only to vetted candidates."""
    waiting = pool.candidates
    passed: list[Candidate] = []
    due = by_evidence(waiting)[:1]  # It may have the worst of flattered scores, and the best true.
    while True:
        candidates = passed + waiting or pool.candidates  # Even wild ones are better than none.
        stack = Stack.of(candidates, pool.fitter, pool.random(1))
        elected = [candidates[i] for i in stack.ranking if candidates[i] in waiting]
        if not elected:
            return candidates, stack
        due = list(dict.fromkeys(due + elected))
        found = runner.each([partial(_vetted, guard, each) for each in due])
        if found == due:
            return candidates, stack
        for old, new in zip(due, found, strict=True):
            if new is None:
                pool.log.tried(old, "dropped, as it strays far outside the data between the runs")
            elif new.is_refitted:
                pool.log.tried(new, "fitted anew without each fold of its few groups")
            passed += [] if new is None else [new]
        is_enough = sum(each.is_refitted for each in passed) >= pool.policy.most_refitted
        waiting, due = [] if is_enough else [each for each in waiting if each not in due], []


def _vetted(guard: Guard, candidate: Candidate, runner: Runner) -> Candidate | None:
    """Without its wild modes, or None if all are. With many parameters for few groups, it may have
    learned those by heart, and is then fitted anew for each fold. Only a basic member can be."""
    fitter, member = guard.fitter, candidate.member
    tame = [each for each in candidate.modes if not guard.is_wild(each.member, runner)]
    if not tame:
        return None
    if len(tame) < len(candidate.modes):
        candidate = replace(candidate, modes=tame)
    shares = [fitter.freedom_per_group(candidate.freedom, each) for each in fitter.folds]
    if not member.is_basic or max(shares, default=0) < fitter.policy.freedom_by_heart:
        return candidate
    held = [_refitted(fitter, member, each, runner) for each in fitter.folds]
    return replace(candidate, held=held, is_refitted=True)


def _refitted(fitter: Fitter, member: Member, folds: Folds, runner: Runner) -> Predictions:
    parts, start = [], _forgotten(fitter, member)
    for rows, hidden in folds.parts:
        left = [(np.setdiff1d(sites, hidden), weight) for sites, weight in fitter.batches]
        own = fitter.given([each for each in left if len(each[0])]).fit(start, runner)
        parts.append(fitter.held_out(own, replace(folds, parts=[(rows, hidden)]), runner))
    return Predictions.joined(parts)


def _forgotten(fitter: Fitter, member: Member) -> Member:
    """Of the same kind, with the numbers that a search starts from. Its noise is no secret."""
    kernel, outcome = member.leaf.kernel, member.leaf.outcome
    if isinstance(outcome, Transformed) and outcome.learns_pole:
        outcome = replace(outcome, a=0, b=0)
    if isinstance(outcome, Sigmoid) and outcome.learns_poles:
        outcome = Sigmoid()
    start = fitter.start(kernel.product, fitter.inputs_of(member))
    start = start.with_kernel(smoothness=kernel.smoothness)
    start = start.with_terms(noise=member.leaf.noise, outcome=outcome)
    return bends.bent(fitter, start) if member.is_bent else start
