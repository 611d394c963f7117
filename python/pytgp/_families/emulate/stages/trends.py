"""Gives the leading members a polynomial mean, where a polynomial alone predicts nearly as well."""

from dataclasses import replace
from functools import partial

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.polynomials import Polynomials, ridge_regression, sparse_regression
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.terms import ConstantNoise, PolynomialTrend, VaryingNoise


def add(pool: Pool, runner: Runner) -> None:
    """To the best member with a transform, and to the best without."""
    origins = {}
    for each in sorted(pool.current, key=lambda each: -each.crps):
        if each.member.is_basic:
            origins[each.member.is_transformed] = each
    found = runner.each([partial(_with_trends, pool.fitter, each) for each in origins.values()])
    for origin, candidates in zip(origins.values(), found, strict=True):
        for candidate in candidates:
            pool.add(candidate, origin)
    if not any(found):
        pool.log.remark("no polynomial predicts nearly as well as the members do")


def _with_trends(fitter: Fitter, origin: Candidate, runner: Runner) -> list[Candidate]:
    """A sparse polynomial, and a plane or a quadric in all the inputs, whose terms are shrunk together."""
    policy, sites = fitter.policy, fitter.observed[: fitter.policy.trend_sites]
    columns, unit = fitter.data.sites.polynomial_columns, fitter.data.sites.points[sites]
    if origin.member.leaf.fitted.is_plateau or not columns:
        return []
    values, noise = fitter.observations(origin.member, sites)
    weights = 1 / (noise + np.median(noise))
    weights /= weights.mean()
    most = min(int(policy.trend_share * fitter.run_count), policy.most_trend_products)
    left_out = fitter.left_out_sites(origin, sites[: policy.assessed_rows], runner)
    optimism = np.exp(policy.optimism * origin.freedom / fitter.run_count)
    allowed = (policy.promising_trend * optimism) ** 2 * np.mean(weights[: len(left_out)] * left_out**2)
    whole = [Polynomials.linear(columns), Polynomials.quadric(columns)][: 1 + (2 * len(columns) < most)]
    ridges = [ridge_regression(unit, values, weights, each) for each in whole]
    offers = [min(ridges, key=lambda each: each.squared_error)]
    if not fitter.is_discrete:  # Their stand-ins are far from normal, and would fool a selection.
        offers.append(sparse_regression(unit, values, weights, columns, most, policy))
    distinct = {
        frozenset(each.polynomials.products): each.polynomials
        for each in offers
        if each.polynomials.products and each.squared_error < allowed
    }
    return [_fitted(fitter, origin, each, runner) for each in distinct.values()]


def _fitted(
    fitter: Fitter, origin: Candidate, polynomials: Polynomials, runner: Runner
) -> Candidate:
    """The kernel starts afresh, since it has only what the trend leaves to explain."""
    policy, leaf = fitter.policy, origin.member.leaf
    noise = leaf.noise
    if isinstance(noise, ConstantNoise | VaryingNoise):
        is_noisy = origin.alone.noise_share > policy.least_noise_share
        noise = replace(noise, log_nugget=0.0 if is_noisy else policy.first_log_nugget)
    trend = PolynomialTrend(**polynomials.fields, log_variance=policy.priors["trend_log_variance"].mean)
    start = fitter.start(False, fitter.inputs_of(origin.member))
    start = start.with_terms(trend=trend, noise=noise, outcome=leaf.outcome)
    return fitter.candidate(start, runner)
