"""Tries smoother and rougher kernels, for the plainest and the richest member of each lineage."""

from collections.abc import Sequence
from functools import partial

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import SMOOTHNESSES


def vary(pool: Pool, runner: Runner) -> None:
    middle = SMOOTHNESSES.index(pool.policy.first_smoothness)
    directions = SMOOTHNESSES[middle + 1 :], SMOOTHNESSES[:middle][::-1]
    origins = dict.fromkeys(each for lineage in pool.lineages for each in (lineage[0], lineage[-1]))
    walks = [(origin, names) for origin in origins for names in directions]
    found = runner.each([partial(_walk, pool.fitter, *walk) for walk in walks])
    for (origin, _), candidates in zip(walks, found, strict=True):
        for candidate in candidates:
            pool.add(candidate, origin)


def _walk(
    fitter: Fitter, origin: Candidate, names: Sequence[str], runner: Runner
) -> list[Candidate]:
    """Through these smoothnesses, until both the evidence and the predictions are worse."""
    found, last = [], origin
    for name in names:
        last = fitter.candidate(last.member.with_kernel(smoothness=name), runner)
        found.append(last)
        lost = origin.log_evidence - last.log_evidence
        if lost > fitter.policy.lost_smoothness_evidence and last.crps > origin.crps:
            break
    return found
