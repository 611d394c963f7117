"""Tries smoother and rougher kernels, for the plainest and the richest member of each lineage."""

from collections.abc import Sequence
from functools import partial

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate, by_evidence
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import SMOOTHNESSES


def vary(pool: Pool, runner: Runner) -> None:
    ends = [dict.fromkeys([lineage[0], lineage[-1]]) for lineage in pool.lineages]
    worthwhile = pool.contenders([each for own in ends for each in own])
    origins = [by_evidence([each for each in own if each in worthwhile]) for own in ends]
    tasks = [partial(_of_lineage, pool.fitter, own) for own in origins if own]
    for pairs in runner.each(tasks):
        for candidate, origin in pairs:
            pool.add(candidate, origin)


def _of_lineage(
    fitter: Fitter, origins: list[Candidate], runner: Runner
) -> list[tuple[Candidate, Candidate]]:
    """Each new candidate, with its origin. The first origin tries the range of smoothnesses. Any
    other takes those that served it best, by the evidence and by the predictions."""
    leader, *others = origins
    variants = _variants(fitter, leader, runner)
    best = by_evidence([leader, *variants])[0], min(leader, *variants, key=lambda each: each.crps)
    names = dict.fromkeys(each.member.leaf.kernel.smoothness for each in best if each is not leader)
    return [(each, leader) for each in variants] + [
        (fitter.candidate(origin.member.with_kernel(smoothness=name), runner), origin)
        for origin in others
        for name in names
    ]


def _variants(fitter: Fitter, origin: Candidate, runner: Runner) -> list[Candidate]:
    """If the next smoother one is clearly better, rougher ones are not tried."""
    middle = SMOOTHNESSES.index(fitter.policy.first_smoothness)
    smoother = _walk(fitter, origin, SMOOTHNESSES[middle + 1 :], runner)
    if _is_lost(fitter, origin, smoother[0]):
        return smoother
    return smoother + _walk(fitter, origin, SMOOTHNESSES[:middle][::-1], runner)


def _walk(
    fitter: Fitter, origin: Candidate, names: Sequence[str], runner: Runner
) -> list[Candidate]:
    """Through these smoothnesses, until both the evidence and the predictions are worse."""
    found, last = [], origin
    for name in names:
        last = fitter.candidate(last.member.with_kernel(smoothness=name), runner)
        found.append(last)
        if _is_lost(fitter, last, origin):
            break
    return found


def _is_lost(fitter: Fitter, candidate: Candidate, rival: Candidate) -> bool:
    deficit = rival.log_evidence - candidate.log_evidence
    return deficit > fitter.policy.lost_smoothness_evidence and candidate.crps > rival.crps
