"""The first members: a radial kernel and a product, on all the inputs or on those that matter."""

from functools import partial

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.sites import Coordinate
from pytgp._families.emulate.stages import screening


def fit_both(pool: Pool, runner: Runner) -> None:
    sets = input_sets(pool, runner)
    starts = [(product, inputs) for inputs in sets for product in (False, True)]
    every = pool.fitter.data.sites.varying
    extra = [] if every in sets else [(False, every)]
    found = runner.each([partial(_plain, pool.fitter, *start) for start in starts + extra])
    for candidate in found:
        pool.add(candidate)
    pool.lineages = [[candidate] for candidate in found[: len(starts)]]


def input_sets(pool: Pool, runner: Runner) -> list[list[Coordinate]]:
    """Those on which members are given every option."""
    fitter, policy, every = pool.fitter, pool.policy, pool.fitter.data.sites.varying
    supported = min(fitter.site_count / policy.sites_per_input, policy.always_screened)
    if len(every) <= max(supported, policy.never_screened):
        return [every]
    chosen = screening.select(fitter, runner)
    pool.log.remark(f"forward selection chose {len(chosen)} of the {len(every)} inputs")
    return [chosen] if len(every) > policy.many_inputs or chosen == every else [every, chosen]


def _plain(fitter: Fitter, product: bool, inputs: list[Coordinate], runner: Runner) -> Candidate:
    policy, start = fitter.policy, fitter.start(product, inputs)
    best = fitter.fit(start, runner)
    log_spacing = -np.log(fitter.site_count) / max(len(inputs), 1)
    log_rate = float(-log_spacing - np.log(policy.fine_spacings))
    if log_rate > policy.least_fine_log_rate:
        fine = fitter.fit(start.with_scales(log_rate=log_rate), runner, rival=best.log_evidence)
        best = max(best, fine, key=lambda each: each.log_evidence)
    return fitter.assess(best, runner)
