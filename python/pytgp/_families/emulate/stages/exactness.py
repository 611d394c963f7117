"""Decides whether runs whose noise is to be learned have none, so that members interpolate."""

from dataclasses import replace
from functools import partial

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate, by_evidence
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.terms import NoNoise


def settle(pool: Pool, runner: Runner) -> None:
    """All candidates become exact if the leading ones can. Failing that, the trees alone may."""
    fitter = pool.fitter
    if fitter.noise != "learned":
        pool.log.remark("not tried: the noise is not the search's to learn")
    elif fitter.target.has_replicates():
        pool.log.remark("not tried: replicates differ, so there is noise")
    elif _is_exact(fitter, by_evidence(pool.singles)[: pool.policy.exactness_witnesses], runner):
        pool.log.remark("the runs are taken to be exact, since noise adds too little evidence")
        noisy, pool.singles, pool.trees = pool.current + pool.trees, [], []
        _add_exact(pool, noisy, runner)
    elif pool.trees and _is_exact(fitter, pool.trees[:1], runner):
        pool.log.remark("within the regions of a tree, the runs are taken to be exact")
        noisy, pool.trees = pool.trees, []
        _add_exact(pool, noisy, runner)
    else:
        pool.log.remark("noise is kept, since the leading members lose evidence without it")


def _add_exact(pool: Pool, noisy: list[Candidate], runner: Runner) -> None:
    found = runner.each([partial(_exact, pool.fitter, each) for each in noisy])
    for origin, exact in zip(noisy, found, strict=True):
        if exact is not None:
            pool.add(exact, origin)


def _is_exact(fitter: Fitter, witnesses: list[Candidate], runner: Runner) -> bool:
    policy, is_few = fitter.policy, fitter.site_count <= fitter.policy.few_sites
    is_faint = fitter.has_faint_noise(witnesses[0])
    log_odds = policy.exact_log_odds_if_few if is_few else 0 if is_faint else policy.exact_log_odds
    for each in witnesses:
        exact = _exact(fitter, each, runner)
        if exact is not None and exact.log_evidence >= witnesses[0].log_evidence - log_odds:
            return True
    return False


def _exact(fitter: Fitter, noisy: Candidate, runner: Runner) -> Candidate | None:
    """None if it is hopeless without noise."""
    fitter, policy = fitter.given(noisy.batches), fitter.policy
    start, is_few = noisy.member.with_terms(noise=NoNoise()), fitter.site_count <= policy.few_sites
    if not start.is_tree and not is_few:
        with_noise, without = fitter.log_likelihoods([noisy.member, start], runner)
        if not without > with_noise - policy.hopeless_without_noise:
            return None
    found = fitter.refit(start, runner)
    if is_few:  # What was read as noise may be signal of a short range.
        scales = {"log_rate": policy.least_fine_log_rate, "logit_weight": policy.first_logit_weight}
        shorter = fitter.fit(start.with_scales(**scales), runner)
        found = max(found, shorter, key=lambda each: each.log_evidence)
    if found.log_evidence < noisy.log_evidence - policy.hopeless_without_noise:
        return None
    exact = fitter.assess(found, runner)
    return replace(exact, freedom=max(exact.freedom, noisy.freedom - 1))
