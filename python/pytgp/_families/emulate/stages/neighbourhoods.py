"""Divides the sites into the batches that every member is fitted to."""

from dataclasses import replace

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import ConstantNoise, Dense, Local, LowRank, Solver


def divide(pool: Pool, runner: Runner) -> None:
    """A few sites are one batch. Among more, a pilot fit says which of them are neighbours."""
    fitter, policy = pool.fitter, pool.policy
    sites = np.arange(fitter.site_count)
    if not fitter.is_batched:
        pool.fitter = fitter.given([(sites, 1.0)])
        return
    budget = policy.budget(fitter.site_count)
    pilot = next((each for each in pool.brief.earlier if _is_plain(each)), None)
    if pilot is not None:
        log_nugget = getattr(pilot.leaf.noise, "log_nugget", policy.resumed_log_nugget)
        pilot = fitter.dressed(pilot.with_terms(noise=fitter.noise_term(log_nugget)))
    else:
        few = fitter.given([(sites[: policy.exact_sites], 1.0)])
        pilot = _hopeful(few, few.fit(few.start(False, fitter.data.sites.varying), runner))
        pilot = fitter.given(fitter.batches_for(pilot, budget, runner)).fit(pilot, runner)
    solver, noise_share = _quick_solver(fitter, pilot, runner)
    if noise_share > policy.least_noise_share:
        budget = replace(budget, batch_size=min(budget.batch_size, policy.noisy_batch_size))
    pool.fitter = replace(fitter, batches=fitter.batches_for(pilot, budget, runner), solver=solver)
    pool.log.remark(
        f"the {fitter.site_count:,} sites are fitted as {len(pool.fitter.batches)} batches of up "
        f"to {budget.batch_size} neighbours"
    )


def _quick_solver(fitter: Fitter, pilot: Member, runner: Runner) -> tuple[Solver, float]:
    """A few sites show which member has the best broad shape. But it may be detail that counts.
    With the share of its variance that is noise."""
    policy = fitter.policy
    landmarks = min(
        int(np.sqrt(policy.quick_landmark_work / fitter.site_count)), policy.quick_landmarks
    )
    solvers = Dense(policy.assessed_sites), LowRank(landmarks), Local(policy.assessed_neighbours)
    found = [fitter.assess(pilot.with_terms(solver=each), runner) for each in solvers]
    best = np.argmin(np.divide([each.crps for each in found], [1, 1, policy.local_advantage]))
    return solvers[best], found[best].alone.noise_share


def _is_plain(member: Member) -> bool:
    return member.is_basic and not member.leaf.fitted.is_plateau


def _hopeful(fitter: Fitter, pilot: Member) -> Member:
    """Still open to a signal that its few sites did not show."""
    policy, noise = fitter.policy, pilot.leaf.noise
    if pilot.leaf.fitted.is_plateau:
        return fitter.start(False, fitter.data.sites.varying)
    if isinstance(noise, ConstantNoise):
        noise = ConstantNoise(float(np.clip(noise.log_nugget, *policy.pilot_log_nuggets)))
    return pilot.with_terms(noise=noise).with_each_feature(
        lambda each: each.with_scales(log_rate=max(each.log_rate, policy.least_pilot_log_rate))
    )
