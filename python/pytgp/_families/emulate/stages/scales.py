"""Adds a second kernel to the best member, for a finer texture or for broader features."""

from dataclasses import replace

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import by_evidence
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Kernel, Member

#: Over σ², which may be next to nothing where the noise is stated.
_FINE_VARIANCES = (1e-12, 1e6)


def add(pool: Pool, runner: Runner) -> None:
    """Only if a trial, which costs one factorisation, raises the likelihood as it stands."""
    fitter, policy = pool.fitter, pool.policy
    origin = next((each for each in by_evidence(pool.current) if each.member.is_basic), None)
    if origin is None or not origin.member.leaf.features:
        return
    unexplained = np.median(origin.alone.latent_variances) / np.exp(origin.member.leaf.log_s2)
    fine = float(np.log(np.clip(unexplained / 2, *_FINE_VARIANCES)))
    trials = [
        _with_second(origin.member, log_ratio, fine if log_ratio > 0 else policy.broad_log_variance)
        for log_ratio in policy.second_log_rates
    ]
    alone, *paired = fitter.log_likelihoods([origin.member, *trials], runner)
    if not max(paired) > alone + policy.promising_scale:
        pool.log.remark("no finer or broader kernel raises the likelihood")
        return
    pool.add(fitter.candidate(trials[int(np.argmax(paired))], runner), origin)


def _with_second(member: Member, log_ratio: float, log_variance: float) -> Member:
    first = member.leaf.kernel
    scaled = member.with_each_feature(
        lambda each: each.with_scales(log_rate=each.log_rate + log_ratio)
    )
    second = Kernel(first.product, "Gaussian", scaled.leaf.kernel.features, log_variance)
    return member.with_each_leaf(lambda leaf: replace(leaf, kernels=(first, second)))
