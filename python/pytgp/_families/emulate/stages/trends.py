"""Gives the leading members a polynomial mean, where a polynomial alone predicts nearly as well."""

from dataclasses import replace
from functools import partial

import numpy as np

from pytgp._base import Floats, Runner
from pytgp._families.emulate.candidates import Candidate, by_evidence
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.polynomials import (
    Polynomials,
    Regression,
    ridge_regression,
    sparse_regression,
)
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.terms import ConstantNoise, PolynomialTrend, VaryingNoise


def add(pool: Pool, runner: Runner) -> None:
    """To the best member without a transform, and to one with that has clearly more evidence."""
    basic = by_evidence([each for each in pool.current if each.member.is_basic])
    plain = [each for each in basic if not each.member.is_transformed]
    origins = plain[:1]
    if (
        not plain
        or basic[0].log_evidence > plain[0].log_evidence + pool.policy.evidence_for_lineage
    ):
        origins.append(basic[0])
    found = runner.each([partial(_with_trends, pool.fitter, each) for each in origins])
    for origin, candidates in zip(origins, found, strict=True):
        for candidate in candidates:
            pool.add(candidate, origin)
    if not any(found):
        pool.log.remark("no polynomial predicts nearly as well as the members do")
    for candidate in found[0] if plain else ():
        _prefer_if_straight(pool, candidate, basic)


def _prefer_if_straight(pool: Pool, trended: Candidate, basic: list[Candidate]) -> None:
    """Left-out rows cannot tell a plane from a process that mimics one within the data. So the
    evidence decides, against all that predict no better."""
    is_straight = Polynomials.of(trended.member.leaf.trend).degree == 1
    lead = basic[0].log_evidence - trended.log_evidence
    if is_straight and lead < pool.policy.evidence_for_mimic:
        pool.superseded += [
            each for each in basic if each.crps > pool.policy.mimicry * trended.crps
        ]
        pool.log.remark(
            "a linear trend has as much evidence as any, and replaces the members that mimic it"
        )


def _with_trends(fitter: Fitter, origin: Candidate, runner: Runner) -> list[Candidate]:
    policy, member = fitter.policy, origin.member
    if member.leaf.fitted.is_plateau or not fitter.data.sites.polynomial_columns:
        return []
    sites = fitter.observed[: policy.trend_sites]
    values, noise = fitter.observations(member, sites)
    weights = 1 / (noise + np.median(noise))
    weights /= weights.mean()
    errors = fitter.left_out_sites(origin, sites, runner)
    allowance = policy.promising_trend * np.exp(policy.optimism * origin.freedom / fitter.run_count)
    exact = policy.exact_trend**2 * values.var()
    promising = {
        frozenset(each.polynomials.products): each
        for each in _regressions(fitter, fitter.data.sites.points[sites], values, weights)
        if each.polynomials.products
        and each.squared_error < allowance**2 * np.mean(weights * errors**2)
    }
    return [
        _fitted(fitter, origin, each.polynomials, each.squared_error < exact, runner)
        for each in promising.values()
    ]


def _regressions(fitter: Fitter, unit: Floats, values: Floats, weights: Floats) -> list[Regression]:
    """A plane or a quadric in all the inputs, whose terms are shrunk together, and a sparse one."""
    policy, columns = fitter.policy, fitter.data.sites.polynomial_columns
    most = min(
        int(policy.trend_share * (fitter.run_count - policy.spare_runs)), policy.most_trend_products
    )
    whole = ridge_regression(unit, values, weights, Polynomials.linear(columns))
    if 2 * len(columns) < policy.trend_share * fitter.run_count:
        curved = ridge_regression(unit, values, weights, Polynomials.quadric(columns))
        gain = len(unit) / 2 * np.log(whole.squared_error / (curved.squared_error or 1e-300) or 1)
        whole = curved if gain > policy.gain_for_curves else whole
    if fitter.is_discrete:  # Their stand-ins are far from normal, and would fool a selection.
        return [whole]
    return [whole, sparse_regression(unit, values, weights, columns, most, policy)]


def _fitted(
    fitter: Fitter, origin: Candidate, polynomials: Polynomials, is_exact: bool, runner: Runner
) -> Candidate:
    """The kernel starts afresh, since it has only what the trend leaves to explain. If that is
    nothing, it gets no inputs, or its scales would grow until rounding spoilt the predictions."""
    policy, leaf = fitter.policy, origin.member.leaf
    noise = leaf.noise
    if isinstance(noise, ConstantNoise | VaryingNoise):
        is_noisy = origin.alone.noise_share > policy.least_noise_share
        noise = replace(noise, log_nugget=0.0 if is_noisy else policy.first_log_nugget)
    trend = PolynomialTrend(
        **polynomials.fields, log_variance=policy.priors["trend_log_variance"].mean
    )
    start = fitter.start(False, [] if is_exact else fitter.inputs_of(origin.member))
    start = start.with_terms(trend=trend, noise=noise, outcome=leaf.outcome)
    return fitter.candidate(start, runner)
