"""The default emulator's terms, likelihood and evidence against their plain twins."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import plain_leaves as plain
from common import within_monte_carlo_error
from leaf_cases import KERNELS, RUNNER, TRANSFORMED, Case
from pytgp import _engine
from pytgp._families.emulate import terms
from pytgp._families.emulate.candidates import Mode
from pytgp._families.emulate.policy import Budget, Effort
from pytgp._families.emulate.spec import Kernel

ROLES = {
    "features": terms.Feature,
    "trend": terms.Trend,
    "noise": terms.Noise,
    "outcome": terms.Outcome,
    "solver": terms.Solver,
}


@pytest.mark.parametrize("role", ROLES)
def test_python_has_a_record_for_each_term_of_the_engine(role):
    documents = _engine.term_kinds()[role]
    assert {each["kind"] for each in documents} == terms.kinds(ROLES[role])
    for document in documents:
        assert json.dumps(
            terms.read(ROLES[role], document).to_document(), sort_keys=True
        ) == json.dumps(document, sort_keys=True)


@KERNELS
def test_the_likelihood_and_its_gradient(product, smoothness):
    case = Case(product, smoothness, outcome=TRANSFORMED)

    def expected(leaf):
        return plain.log_likelihood(leaf, case.X, case.v)

    assert_allclose(case.fitter.log_likelihoods([case.member], RUNNER), expected(case.leaf))
    case.check_gradient(expected, 10 if product else 8)


def test_a_logit_between_two_poles():
    case = Case(False, "Matérn 5/2", outcome=terms.Sigmoid(-3, -1), log_s2=-2)
    expected = plain.log_likelihood(case.leaf, case.X, case.v)
    assert_allclose(case.fitter.log_likelihoods([case.member], RUNNER), expected)
    case.check_gradient(lambda leaf: plain.log_likelihood(leaf, case.X, case.v), 8)

    coded, unit = case.points(9)
    mean, cov = plain.krige(case.leaf, case.X, plain.transform(case.leaf, case.v)[0], unit)
    latent = stats.norm(mean, np.sqrt(np.diag(cov) + np.exp(-6)))
    found, levels = case.posterior(coded, noise=True), (np.arange(2000) + 0.5) / 2000
    quantiles = found.quantile(levels)
    on_latent = plain.transform(case.leaf, (quantiles - case.low) / case.width)[0]
    assert_allclose(on_latent, latent.ppf(levels[:, None]), atol=1e-6)
    assert_allclose([found.mean, found.std], [quantiles.mean(0), quantiles.std(0)], rtol=2e-3)


def test_a_sum_of_kernels():
    second = Kernel(True, "Matérn 1/2", (terms.Straight(2, 1.5, 0.5),), log_variance=-2)
    case = Case(False, "Gaussian")
    case.leaf = replace(case.leaf, kernels=(case.leaf.kernel, second))
    case.check_gradient(lambda leaf: plain.log_likelihood(leaf, case.X, case.v), 9)
    coded, unit = case.points(9)
    mean, cov = plain.krige(case.leaf, case.X, case.v, unit)
    assert_allclose(case.posterior(coded, noise=False).mean, case.low + case.width * mean)
    assert_allclose(case.posterior(coded, noise=False).cov, case.width**2 * cov, atol=1e-8)


@KERNELS
def test_the_likelihood_of_batches_and_its_gradient(product, smoothness):
    case = Case(product, smoothness, rows=150, outcome=TRANSFORMED)
    batches = case.fitter.batches_for(case.member, Budget(20, 110), RUNNER)
    assert 4 <= len(batches) <= 7
    case.fitter = case.fitter.given(batches)
    sites = case.model.sites.site_of_row
    by_row = [(np.flatnonzero(np.isin(sites, own)), weight) for own, weight in batches]

    def expected(leaf):
        return plain.log_likelihood(leaf, case.X, case.v, by_row)

    assert_allclose(case.fitter.log_likelihoods([case.member], RUNNER), expected(case.leaf))
    case.check_gradient(expected, 10 if product else 8)


@KERNELS
@pytest.mark.parametrize("repeated", [0, 7])
def test_the_information(product, smoothness, repeated):
    case = Case(product, smoothness, repeated=repeated)
    slopes = case.slopes(lambda leaf: plain.covariance(leaf, case.X))
    expected = plain.average_information(plain.covariance(case.leaf, case.X), slopes, case.v)
    assert_allclose(case.fitter.score(case.member, RUNNER)[2], expected, rtol=1e-5, atol=1e-6)


def two_parameters(rows):
    """A case whose rate and nugget are learned, and their normal priors."""
    case = Case(False, "Matérn 5/2", rows=rows, repeated=0, features=(terms.Straight(0, 1),))
    priors = [case.fitter.policy.priors[name] for name in ("radial_log_rate", "log_nugget")]
    return case, [stats.norm(each.mean, np.hypot(each.sd, each.shared_sd)) for each in priors]


def at(case, log_rate, log_nugget):
    return case.member.with_scales(log_rate=log_rate).with_terms(
        noise=terms.ConstantNoise(log_nugget)
    )


def test_the_evidence_is_laplaces():
    case, priors = two_parameters(120)
    case.leaf = leaf = case.fitter.fit(case.member, RUNNER, Effort(100, 1e-9)).leaf
    mode = leaf.features[0].log_rate, leaf.noise.log_nugget
    slopes = case.slopes(lambda each: plain.covariance(each, case.X))
    prior = np.diag([1 / each.var() for each in priors])
    precision = plain.average_information(plain.covariance(leaf, case.X), slopes, case.v) + prior
    peak = plain.log_likelihood(leaf, case.X, case.v)
    peak += sum(each.logpdf(x) for each, x in zip(priors, mode, strict=True))
    expected = peak - np.linalg.slogdet(precision / (2 * np.pi))[1] / 2
    assert leaf.fitted.log_evidence == pytest.approx(expected, abs=1e-5)
    assert leaf.fitted.freedom == pytest.approx(2 - np.trace(np.linalg.solve(precision, prior)))


def test_the_evidence_is_near_the_integral():
    """Near enough for decisions, of which the closest rest on a difference of 1."""
    case, priors = two_parameters(120)
    rates, nuggets = np.linspace(-3, 4, 50), np.linspace(-12, 4, 80)
    members = [at(case, rate, nugget) for rate in rates for nugget in nuggets]
    logs = case.fitter.log_likelihoods(members, RUNNER).reshape(len(rates), -1)
    logs += priors[0].logpdf(rates)[:, None] + priors[1].logpdf(nuggets)
    integral = special.logsumexp(logs) + np.log(np.diff(rates)[0] * np.diff(nuggets)[0])
    found = case.fitter.fit(case.member, RUNNER).log_evidence
    assert found == pytest.approx(integral, abs=0.5)
    assert logs.max() != pytest.approx(integral, abs=0.5)


@KERNELS
def test_prediction(product, smoothness):
    case = Case(product, smoothness)
    coded, unit = case.points(70)
    mean, cov = plain.krige(case.leaf, case.X, case.v, unit)
    found = case.posterior(coded, noise=False)
    assert_allclose(found.mean, case.low + case.width * mean, rtol=1e-8)
    assert_allclose(found.cov, case.width**2 * cov, atol=1e-8)
    assert_allclose(case.posterior(coded, True).var - found.var, case.width**2 * np.exp(-4))


def test_noise_that_is_stated_for_each_row():
    stated = np.geomspace(1e-3, 1, 60)
    case = Case(False, "Matérn 5/2", noise_var=stated, noise=terms.StatedNoise(), log_s2=-1)
    coded, unit = case.points(9)
    mean, cov = plain.krige(case.leaf, case.X, case.v, unit, stated / case.width**2)
    found = case.posterior(coded, noise=False)
    assert_allclose(
        [found.mean, found.var], [case.low + case.width * mean, case.width**2 * np.diag(cov)]
    )


def test_leaving_a_site_out_equals_refitting():
    case = Case(True, "Matérn 3/2")
    found = case.fitter.left_out(case.member, np.arange(60), RUNNER)
    means, surface, noise = case.fitter.values + found.errors, found.surface, found.noise
    low, width = case.fitter.target.span()
    assert_allclose(noise, width**2 * np.exp(-4))
    for i in range(0, 60, 5):
        rest = (case.X[i] != case.X).any(axis=1)
        mean, cov = plain.krige(case.leaf, case.X[rest], case.v[rest], case.X[[i]])
        assert means[i] == pytest.approx(low + width * mean.item())
        assert surface[i] == pytest.approx(width**2 * cov.item())


def test_a_logarithm_gives_a_lognormal_prediction():
    case = Case(False, "Gaussian", outcome=terms.Transformed(2), log_s2=np.log(0.05))
    coded, unit = case.points(20)
    mean, cov = plain.krige(case.leaf, case.X, plain.transform(case.leaf, case.v)[0], unit)
    centre, variance = 2 * mean, 4 * (np.diag(cov) + 0.05 * np.exp(-4))
    factor = case.width / np.expm1(2)
    found, average = case.posterior(coded, noise=True), factor * np.exp(centre + variance / 2)
    assert_allclose(found.mean, case.low - factor + average, rtol=1e-6)
    assert_allclose(found.var, average**2 * np.expm1(variance), rtol=1e-5)
    upper = case.low + factor * np.expm1(centre + 1.6448536269514722 * np.sqrt(variance))
    assert_allclose(found.quantile(0.95), upper, rtol=1e-6)
    assert_allclose(found.cdf(upper), 0.95, rtol=1e-6)
    assert_allclose(case.posterior(coded, noise=False).mean, found.mean, rtol=1e-6)


def test_the_search_ends_at_the_mode_and_the_draws_follow_the_posterior():
    """With one free parameter, the posterior can be summed on a grid."""
    alone = {"features": (terms.Straight(0, 1),), "noise": terms.NoNoise()}
    case = Case(False, "Matérn 3/2", rows=12, repeated=0, **alone)
    grid, (centre, sd, shared) = (
        np.linspace(-2, 8, 201),
        case.fitter.policy.priors["radial_log_rate"],
    )
    members = [case.member.with_scales(log_rate=value) for value in grid]
    log_density = case.fitter.log_likelihoods(members, RUNNER)
    log_density -= (grid - centre) ** 2 / (2 * (sd**2 + shared**2))
    mode = case.fitter.fit(case.member, RUNNER, Effort(100, 1e-8))
    assert mode.leaf.features[0].log_rate == pytest.approx(grid[log_density.argmax()], abs=0.05)

    start = Mode(mode, case.fitter.batches)
    chains = [case.fitter.draw(start, 100, seed, RUNNER) for seed in range(30)]
    rates = np.array([[each.leaf.features[0].log_rate for each in chain] for chain in chains])
    moments = np.column_stack([rates.mean(axis=1), (rates**2).mean(axis=1)])
    for power, agrees in ((1, True), (3, False)):
        weights = np.exp(power * (log_density - log_density.max()))
        truth = np.average([grid, grid**2], axis=1, weights=weights)
        assert within_monte_carlo_error(moments, truth) == agrees


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise": terms.ConstantNoise(1e3)}, "log_nugget of a saved leaf is out of range"),
        ({"solver": terms.Local(0)}, "neighbours of a saved leaf is out of range"),
        ({"kernels": (Kernel(False, "Gaussian", (terms.Straight(6),)),)}, "names no column"),
        ({"kernels": ()}, "needs a first kernel"),
    ],
)
def test_the_engine_refuses_unsound_terms(change, message):
    case = Case(False, "Gaussian", rows=10, repeated=0, **change)
    with pytest.raises(ValueError, match=message):
        case.mixture.emulator()
