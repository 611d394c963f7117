"""Lets the noise change smoothly with the inputs along which the errors grow or shrink."""

from functools import partial

import numpy as np

from pytgp._base import Floats, Runner
from pytgp._families.emulate.candidates import Candidate
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import ConstantNoise, VaryingNoise


def vary(pool: Pool, runner: Runner) -> None:
    """Where that adds much evidence, it replaces the member whose noise is constant."""
    if pool.fitter.noise != "learned":
        return
    places = [
        (lineage, i)
        for lineage in pool.lineages
        for i, each in enumerate(lineage)
        if not pool.fitter.has_faint_noise(each)
    ]
    found = runner.each([partial(_varied, pool.fitter, lineage[i]) for lineage, i in places])
    if not any(found):
        pool.log.remark("the size of the errors does not change with any input")
    for (lineage, i), varied in zip(places, found, strict=True):
        if varied is None or not pool.admit(varied, lineage[i]):
            continue
        if _refutes(pool.policy, varied, lineage[i]):
            pool.superseded.append(lineage[i])
        if lineage[i] in pool.superseded:
            lineage[i] = varied


def vary_faint(pool: Pool, runner: Runner) -> None:
    """Faint noise may be misfit that a richer member removes, so it waits until there is none."""
    origins = [each for each in pool.current if pool.fitter.has_faint_noise(each)]
    found = runner.each([partial(_varied, pool.fitter, each) for each in origins])
    for origin, varied in zip(origins, found, strict=True):
        if varied is None or not pool.admit(varied, origin):
            continue
        if _refutes(pool.policy, varied, origin):
            pool.superseded.append(origin)


def _refutes(policy: Policy, varied: Candidate, origin: Candidate) -> bool:
    """Writing off a hard part of the surface gains evidence too, but then it predicts worse, and
    later stages must not go by that evidence."""
    gain = varied.log_evidence - origin.log_evidence
    return gain > policy.evidence_for_varying_noise and varied.crps < origin.crps


def _varied(fitter: Fitter, origin: Candidate, runner: Runner) -> Candidate | None:
    member, constant = origin.member, origin.member.leaf.noise
    share = origin.alone.noise / origin.alone.variances.clip(1e-300)
    if (
        not isinstance(constant, ConstantNoise)
        or np.median(share) < fitter.policy.least_noise_share
    ):
        return None
    columns: list[int] = []
    for _ in range(fitter.policy.noise_rounds):
        added = [j for j in _columns_that_matter(fitter, member, runner) if j not in columns]
        if not added:
            break
        columns += added
        flat = (0.0,) * len(columns)
        noise = VaryingNoise(constant.log_nugget, tuple(columns), flat, flat)
        member = fitter.fit(member.with_terms(noise=noise), runner)
    return fitter.assess(member, runner) if member.log_evidence > origin.log_evidence else None


def _columns_that_matter(fitter: Fitter, member: Member, runner: Runner) -> list[int]:
    """By a score test on the ranks of the errors' sizes, which no single large one can sway."""
    from scipy.special import chdtrc

    rows, policy = fitter.assessed, fitter.policy
    found = fitter.left_out(member, rows, runner, replicates=True)
    sizes = np.abs(found.latent_errors) / np.sqrt(found.latent_variances.clip(1e-300))
    ranks = np.argsort(np.argsort(sizes)) - (len(rows) - 1) / 2
    x = 2 * fitter.data.unit[rows] - 1
    slope, curve = _standardised(x), _standardised(x**2)
    curve = _standardised(curve - slope * np.mean(slope * curve, axis=0))
    scores = ((ranks @ slope) ** 2 + (ranks @ curve) ** 2) / np.sum(ranks**2)
    order = np.argsort(-scores)[: policy.noise_columns]
    return [int(j) for j in order if chdtrc(2, scores[j]) < policy.noise_level / len(scores)]


def _standardised(columns: Floats) -> Floats:
    spread = columns.std(axis=0)
    return np.asarray((columns - columns.mean(axis=0)) / np.where(spread > 1e-9, spread, np.inf))
