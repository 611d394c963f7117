"""Finds the stand-ins for results that are not normal. likelihoods.py explains them."""

from dataclasses import replace
from functools import partial

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate, by_evidence
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.likelihoods import Censored, Propagated
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.spec import Member


def guessed(fitter: Fitter) -> Fitter:
    """With stand-ins from each result alone."""
    assert fitter.likelihood is not None
    mean, variance = fitter.likelihood.first_guess(fitter.values)
    found = fitter.likelihood.stand_ins(fitter.values, mean, np.full(len(mean), variance))
    limits = np.array(fitter.likelihood.limits) if isinstance(fitter.likelihood, Censored) else None
    return replace(fitter, reading=Reading(stand_ins=found, limits=limits))


def find(pool: Pool, runner: Runner) -> None:
    """With one plain member, before there are any others."""
    fitter = pool.fitter
    if fitter.likelihood is None:
        return
    earlier = (each for each in pool.brief.earlier if each.is_basic)
    member = fitter.start(False, fitter.data.sites.varying)
    if like := next(earlier, None):
        member = Member(like.leaves).with_terms(solver=fitter.solver)
    variants = fitter.likelihood.variants(fitter.values)
    starts = [guessed(replace(fitter, likelihood=each)) for each in variants]
    found = [_settled(each, member, runner) for each in starts]
    if len(found) > 1:
        merits = np.array([_log_probability(*each, runner) for each in found])
        merits[0] += pool.policy.preferred_variant
        found = [found[int(np.argmax(merits))]]
    pool.fitter, _ = found[0]
    pool.log.remark(f"the {fitter.likelihood.name} results get stand-ins on a latent scale")


def _log_probability(fitter: Fitter, member: Member, runner: Runner) -> float:
    """Of each result, given the others."""
    assert isinstance(fitter.likelihood, Propagated)
    rows = fitter.assessed
    cavity = fitter.left_out(fitter.dressed(member), rows, runner, replicates=True)
    mean, variance = cavity.latent_mean, cavity.latent_surface.clip(1e-14)
    found = fitter.likelihood.tilted(fitter.values_at(rows), mean, variance)
    return float(found.log_probability.sum())


def renew(pool: Pool, runner: Runner) -> None:
    """With the leading member. The best of the others are then fitted to the new stand-ins."""
    if pool.fitter.likelihood is None:
        return
    old = by_evidence(pool.singles)[: pool.policy.renewed_members] + pool.trees
    leader = min(old, key=lambda each: each.crps)
    settled, _ = _settled(pool.fitter.given(leader.batches), leader.member, runner)
    pool.fitter, pool.singles, pool.trees = settled.given(pool.fitter.batches), [], []
    found = runner.each([partial(_refitted, pool.fitter, each) for each in old])
    for origin, candidate in zip(old, found, strict=True):
        pool.add(candidate, origin)


def _refitted(fitter: Fitter, old: Candidate, runner: Runner) -> Candidate:
    """Evidence is of the stand-ins, so it keeps what it had beside its rivals."""
    fitter = fitter.given(old.batches)
    member = fitter.refit(fitter.dressed(old.member), runner)
    return fitter.assess(member.with_evidence(old.log_evidence), runner)


def _settled(fitter: Fitter, member: Member, runner: Runner) -> tuple[Fitter, Member]:
    for _ in range(fitter.policy.stand_in_rounds):
        member = fitter.refit(fitter.dressed(member), runner)
        for sweep in range(fitter.policy.stand_in_sweeps):
            fitter = _swept(fitter, member, runner, refits=sweep == 0)
    return fitter, member


def _swept(fitter: Fitter, member: Member, runner: Runner, *, refits: bool) -> Fitter:
    """All the rows are updated at once, so each goes only part of the way."""
    likelihood, old, results = fitter.likelihood, fitter.reading.stand_ins, fitter.values
    assert likelihood is not None
    assert old is not None
    cavity = fitter.left_out(member, fitter.kept, runner, replicates=True)
    mean, variance = cavity.latent_mean, cavity.latent_surface.clip(1e-14)
    if refits:
        some = fitter.assessed
        likelihood = likelihood.refitted(results[some], mean[some], variance[some])
    new, step = likelihood.stand_ins(results, mean, variance), fitter.policy.stand_in_step
    shares = np.array([(1 - step) / old[1], step / new[1]])
    precision = shares.sum(axis=0)
    blended = np.array([(shares[0] * old[0] + shares[1] * new[0]) / precision, 1 / precision])
    return replace(
        fitter, likelihood=likelihood, reading=replace(fitter.reading, stand_ins=blended)
    )
