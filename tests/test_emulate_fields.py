"""Many outputs in `emulate`: what they share, their gaps and their joint errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from common import clearly_above, finite, within_monte_carlo_error
from test_emulate import curves, emulate, error, under, uniform, words

pytestmark = pytest.mark.usefixtures("_close_figures")
X, XX = uniform(0, 55, 3)


def epidemic(X):
    rate, days = 0.1 + 0.2 * X[:, :1], np.arange(1, 61, 3)
    share = 1 / (1 + np.exp(-rate * days) / 10 ** (2 * X[:, 1:2] - 4))
    return 10 ** (4 + X[:, 2:]) * rate * share * (1 - share)


def noisy(values, sd, seed=1):
    return values + sd * np.random.default_rng(seed).standard_normal(values.shape)


def holds(draws, truth):
    """The share of the truths within the 90% intervals of these draws."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return np.mean((low <= truth) & (truth <= high))


@pytest.fixture(scope="module", params=["exact", "noisy", "logged", "gaps"])
def shared(request):
    """A fit with components, of each kind."""
    Z = {"noisy": noisy(curves(X, 20), 0.1), "logged": epidemic(X)}.get(
        request.param, curves(X, 20)
    )
    if request.param == "gaps":
        Z[:, 2], Z[X[:, 0] > 0.7, 12:] = np.nan, np.nan
    return emulate(X, Z, basis=4)


# ---- What the outputs share ----


def test_a_thirteenth_output_in_any_units_is_predicted_as_if_alone():
    weights = np.random.default_rng(5).normal(size=(3, 13))
    Z = np.sin(2 * X @ weights) * np.logspace(3, -5, 13)
    fit = emulate(X, Z)
    assert "components do not stand" in fit.log["note"][0]
    assert "Each of the 13 outputs has an ensemble" in words(fit)
    for j in (0, 12):
        alone = emulate(X, Z[:, j], outliers=False).posterior(XX)
        assert_allclose(fit.posterior(XX).mean[:, j], alone.mean, atol=1e-7 * Z[:, j].std())


def test_noisy_curves_share_components_and_gain_by_it():
    fit, truth = emulate(X, noisy(curves(X, 80), 0.2)), curves(XX, 80)
    assert "components stand for the 80 outputs" in words(fit)
    some = [10, 30, 50, 70]
    alone = emulate(X, fit.Z[:, some]).posterior(XX).mean
    errors = [(each - truth[:, some]) ** 2 for each in (fit.posterior(XX).mean[:, some], alone)]
    assert clearly_above(np.mean(errors[1] - errors[0], axis=1), 0)


def test_noise_is_not_taken_for_surface():
    found = []
    for seed in range(6):
        fit = emulate(X, noisy(curves(X, 60), 0.3, seed), basis=True)
        found.append(np.mean(fit.posterior(XX).var - fit.posterior(XX, noise=False).var))
    assert within_monte_carlo_error(np.sqrt(found), 0.3)
    assert not within_monte_carlo_error(np.sqrt(found), 0.25)


def test_components_do_not_depend_on_the_units():
    units = 2.0 ** np.arange(-40, 40, 4)
    plain, scaled = (emulate(X, curves(X, 20) * each, basis=True) for each in (1, units))
    assert_allclose(scaled.posterior(XX).mean / units, plain.posterior(XX).mean, atol=1e-6)


def test_too_many_outputs_to_search_share_components():
    with under(most_searched_outputs=10, most_compared_outputs=10):
        fit = emulate(X, curves(X, 14))
    assert fit.members["output"][0] == "component 1"
    assert error(fit, XX, curves(XX, 14)) < 0.01


def test_few_components_discard_nothing_of_exact_runs():
    fit = emulate(X, curves(X, 30), basis=1)
    left_by_one = np.linalg.norm(np.linalg.svd(fit.Z - fit.Z.mean(axis=0))[1][1:])
    assert left_by_one > 0.5 * np.linalg.norm(fit.Z - fit.Z.mean(axis=0))
    assert error(fit, X, fit.Z) < 0.1 * error(fit, XX, curves(XX, 30)) < 0.01


def test_positive_curves_are_logged():
    posterior = emulate(X, epidemic(X), basis=True).posterior(XX)
    assert posterior.quantile(1e-6).min() > 0
    assert posterior.sample(5, seed=1).min() > 0
    assert np.median(np.abs(np.log(posterior.mean / epidemic(XX)))) < 0.01
    plain = emulate(X, epidemic(X), basis=True, transform=False).posterior(XX)
    assert np.median(np.abs(plain.mean / epidemic(XX) - 1)) > 0.01
    assert plain.quantile(1e-6).min() == 0


def test_limits_hold_with_components():
    posterior = emulate(X, curves(X, 20).clip(0, 1), basis=3, limits=(0, 1)).posterior(XX)
    for values in (posterior.mean, posterior.quantile([0.01, 0.99]), posterior.sample(9, seed=1)):
        assert 0 <= finite(values).min() < values.max() <= 1


def test_the_variance_follows_a_moving_front():
    def front(X):
        return (1 + X[:, 2:]) * np.tanh((0.2 + 0.6 * X[:, :1] - np.linspace(0, 1, 150)) / 0.02)

    posterior = emulate(X, front(X), basis=6).posterior(XX)
    low, high = posterior.quantile([0.05, 0.95])
    is_held, is_front = (low < front(XX)) & (front(XX) < high), np.abs(posterior.mean) < 0.8
    assert clearly_above(
        [each[own].mean() for each, own in zip(is_held, is_front, strict=True) if own.any()], 0.7
    )
    assert np.median(posterior.std[is_front]) > 2 * np.median(posterior.std[~is_front])


def test_it_goes_on_from_an_earlier_fit_of_either_kind():
    for basis in (3, False):
        earlier = emulate(X[:50], curves(X[:50], 5), basis=basis)
        fit = emulate(X, curves(X, 5), start=earlier)
        assert list(fit.members["output"].unique()) == list(earlier.members["output"].unique())
        assert "start" in set(fit.log["stage"])


# ---- Gaps ----


def test_gaps_cost_only_themselves():
    Z = pd.DataFrame({"whole": curves(X, 2)[:, 1], "holed": np.exp(4 * X[:, 0] * X[:, 1])})
    Z["count"] = np.random.default_rng(0).poisson(np.exp(3 * X[:, 2])).astype(float)
    Z.loc[X[:, 2] > 0.7, "holed"], Z.loc[::5, "count"], Z["never"] = np.nan, np.nan, np.nan
    with pytest.warns(UserWarning, match="predicted as NaN: never"):
        fit = emulate(X, Z, outcome={"count": "count"})
    posterior = fit.posterior(XX)
    assert fit.n == len(X)
    assert_array_equal(fit.Z, Z)
    assert_allclose(posterior.mean[:, 0], emulate(X, Z["whole"]).posterior(XX).mean, atol=1e-9)
    assert_allclose(posterior.mean[:, 1], np.exp(4 * XX[:, 0] * XX[:, 1]), rtol=0.02)
    assert_allclose(posterior.mean[:, 2], np.exp(3 * XX[:, 2]), rtol=0.5, atol=0.5)
    for values in (posterior.std, posterior.cdf(1), posterior.sample(1)[0], fit.predictor()(XX)):
        assert_array_equal(np.isnan(values).any(axis=0), [False, False, False, True])
    assert_array_equal(np.isnan(fit.loo().residuals), Z.isna())
    assert fit.diagnostics()["ok"].all()
    assert "values are missing" in words(fit)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).posterior(XX).var, posterior.var)
    assert np.isfinite(fit.cross_validate(2, seed=1).rmse[:3]).all()


def test_runs_that_stopped_early_cost_only_their_ends():
    Z, is_stopped = curves(X, 30), X[:, 0] > 0.6
    whole = emulate(X, Z, basis=True).posterior(XX)
    Z[is_stopped, 20:] = np.nan
    holed, truth, beyond = emulate(X, Z, basis=True).posterior(XX), curves(XX, 30), XX[:, 0] > 0.8
    dropped = emulate(X[~is_stopped], Z[~is_stopped], basis=True).posterior(XX)
    errors = [np.abs(each.mean - truth)[:, :20].mean() for each in (whole, holed, dropped)]
    assert errors[1] < np.sqrt(errors[0] * errors[2])
    assert np.median(holed.std[beyond, 20:]) > 3 * np.median(whole.std[beyond, 20:])


def test_infinite_and_lone_values_are_warned_of():
    Z = curves(X[:12], 3)
    Z[4, 0], Z[1:, 2] = np.inf, np.nan
    with pytest.warns(
        UserWarning, match="1 infinite values of Z as missing.*position 4|NaN: y3"
    ) as seen:
        fit = emulate(X[:12], Z)
    assert len(seen) == 2
    assert fit.n == 12
    with pytest.raises(ValueError, match="Z must have an output with at least 2 values"):
        emulate(X[:3], np.where(np.eye(3), 1, np.nan))


# ---- Joint errors ----


def test_independent_outputs_have_no_covariance():
    posterior = emulate(X, noisy(np.sin(4 * X), 0.1)).posterior(XX[:5], noise=False)
    assert_array_equal(posterior.output_cov, [np.diag(each) for each in posterior.var])
    scores = (posterior.sample(8000, seed=1) - posterior.mean) / posterior.std
    assert within_monte_carlo_error(scores * np.roll(scores, 1, axis=2), 0)


@pytest.mark.parametrize("link", [np.asarray, np.exp])
def test_intervals_hold_the_difference_of_two_like_outputs(link):
    """Their noise is mostly the same."""

    def pair(X, seed):
        common = noisy(np.sin(3 * X[:, :1]) + X[:, 1:2], 0.3, seed)
        return link(noisy(np.tile(common, 2), 0.06, seed + 100))

    joint, apart = [], []
    for seed in range(6):
        draws = emulate(X, pair(X, seed)).posterior(XX[:100]).sample(300, seed=1)
        truth = np.diff(pair(XX[:100], seed + 50))[:, 0]
        joint.append(holds(draws[..., 1] - draws[..., 0], truth))
        apart.append(holds(draws[::-1, :, 1] - draws[..., 0], truth))
    assert within_monte_carlo_error(joint, 0.9)
    assert not within_monte_carlo_error(apart, 0.9)


def test_intervals_hold_what_components_leave_and_its_average():
    single, joint, white = [], [], []
    for design in range(8):
        X, XX = uniform(design, 40, 3)
        posterior = emulate(X, curves(X, 40), basis=1).posterior(XX[:100])
        truth = curves(XX[:100], 40)[:, 30:].mean(axis=1)
        draws = posterior.sample(200, seed=1)
        single.append(holds(draws, curves(XX[:100], 40)))
        joint.append(holds(draws[..., 30:].mean(axis=2), truth))
        white.append(
            holds(
                noisy(np.tile(posterior.mean, (200, 1, 1)), posterior.std)[..., 30:].mean(axis=2),
                truth,
            )
        )
    assert within_monte_carlo_error(np.c_[single, joint], 0.9)
    assert not within_monte_carlo_error(white, 0.9)


@pytest.mark.parametrize("noise", [True, False])
def test_draws_have_the_stated_covariances(shared, noise):
    points = XX[0] + np.outer([0, 0.05], [1, 0, 1])
    posterior, live = shared.posterior(points, noise=noise), [0, 7, 8, 19]
    scores = ((posterior.sample(4000, seed=1) - posterior.mean) / posterior.std)[..., live]
    sd = posterior.std[:, live]
    between_outputs = posterior.output_cov[0][np.ix_(live, live)] / np.outer(sd[0], sd[0])
    assert within_monte_carlo_error(scores, 0)
    assert within_monte_carlo_error(scores[:, 0, :, None] * scores[:, 0, None], between_outputs)
    assert not within_monte_carlo_error(scores[:, 0] ** 2, 1.3)
    between_points = posterior.cov[0, 1, live] / sd.prod(axis=0)
    assert within_monte_carlo_error(scores.prod(axis=1), between_points)


@pytest.mark.parametrize("family", ["components", "separate", "btmgp"])
def test_the_factors_are_the_covariance(family):
    Z = noisy(curves(X, 4), 0.02)
    options = {"components": {"basis": 2}, "separate": {}}
    fit = (
        emulate(X, Z, **options[family])
        if family in options
        else pytgp.btmgp(X, Z, BTE=(20, 40, 4), verb=0)
    )
    posterior = fit.posterior(np.vstack([XX[:2], [np.nan] * 3]))
    loadings, unique = posterior.output_factors
    found = loadings @ loadings.transpose(0, 2, 1) + unique[..., None] * np.eye(4)
    assert_allclose(found[:2], posterior.output_cov[:2], atol=1e-12)
    assert np.isnan(unique[2]).all()


# ---- All that a fit offers, through components ----


def test_quantiles_and_densities_agree(shared):
    posterior = shared.posterior(XX[:4])
    at, step = posterior.quantile(0.8), 1e-4 * posterior.std
    assert_allclose(posterior.cdf(at), 0.8 + 0 * at)
    slopes = (posterior.cdf(at + step) - posterior.cdf(at - step)) / (2 * step)
    assert_allclose(np.exp(posterior.log_density(at)), slopes, rtol=1e-4)
    near = posterior.near(at)
    assert_allclose((at - near.mean[0]) / near.std[0], 0.8416212 + 0 * at, rtol=1e-5)
    assert len(posterior.thinned(3).processes()) == 5


def test_the_predictor_and_its_gradient(shared):
    f, posterior = shared.predictor(), shared.posterior(XX, noise=False)
    assert_array_equal(np.isnan(f(XX)), np.isnan(posterior.mean))
    assert np.nanmean(((f(XX) - posterior.mean) / posterior.std) ** 2) < 0.3**2
    # A rough member has a cusp at each run's coordinates, which no difference may straddle.
    # An exact fit rounds at about 1e-7, which would swamp a shorter difference.
    points = XX[np.abs(XX[:, None] - X).min(axis=(1, 2)) > 1e-3][:5]
    slopes = np.stack([(f(points + h) - f(points - h)) / 2e-3 for h in 1e-3 * np.eye(3)], axis=-1)
    assert_allclose(f.gradient(points), slopes, atol=1e-3 * np.nanmax(np.abs(slopes)))


def test_paths_have_the_posterior_variance(shared):
    posterior, squares = shared.posterior(XX[:20], noise=False), []
    for seed in range(8):
        paths = shared.paths(32, seed=seed)
        squares.append(np.nanmean(((paths(XX[:20]) - posterior.mean) / posterior.std) ** 2))
    assert_allclose(paths(XX[:3]), paths(XX[:20])[:, :3], rtol=1e-6, atol=1e-6)
    assert within_monte_carlo_error(squares, 1)
    assert not within_monte_carlo_error(squares, 2)


def test_paths_carry_no_rounding_noise(shared):
    # A step this short changes nothing but the rounding. One component of the exact fit has a broad
    # kernel with hundreds of times the variance of its finer one.
    paths, std = shared.paths(32, seed=1), shared.posterior(XX[:20], noise=False).std
    assert np.nanmax(np.std(paths(XX[:20]) - paths(XX[:20] + 1e-11), axis=0) / std) < 0.2


def test_a_saved_fit_predicts_the_same(shared, tmp_path):
    shared.save(tmp_path / "fit.tgp")
    posterior = shared.posterior(XX[:5])
    for other in (
        pytgp.load(tmp_path / "fit.tgp").posterior(XX[:5]),
        pickle.loads(pickle.dumps(posterior)),
    ):
        assert_array_equal(other.output_cov, posterior.output_cov)
        assert_array_equal(other.sample(2, seed=1), posterior.sample(2, seed=1))


def test_the_reports_name_the_worst_output():
    Z = pd.DataFrame(curves(X, 14), columns=list("abcdefghijklmn"))
    Z["f"] = noisy(Z["f"], 0.3)
    fit = emulate(X, Z, basis=4, XX=XX[:3], Ds2x=True)
    assert "Worst: 'f'" in words(fit)
    assert all(f"\n  {name} " in fit.summary() for name in Z)
    scores = fit.cross_validate(2, seed=1)
    assert (scores.worst, list(scores.scores.index)) == ("f", list(Z))
    assert "The worst is f" in repr(scores)
    assert fit.plot()[0].get_title().startswith("f\n")
    assert finite(fit.Ds2x).min() > 0
    assert_allclose(np.sqrt(np.mean((fit.loo().mean - Z) ** 2, axis=0))["f"], 0.3, rtol=0.3)


SWEEP = np.array(np.meshgrid(np.linspace(0, 1, 4), np.linspace(0, 1, 6))).reshape(2, -1).T
AWKWARD = {
    "two runs": (X[:2], curves(X[:2], 4)),
    "constant": (X[:9], np.ones((9, 4))),
    "copies": (np.tile(X[:6], (2, 1)), curves(np.tile(X[:6], (2, 1)), 4)),
    "decades": (X[:9], np.exp(200 * curves(X[:9], 4) - 300)),
    "one level": (
        SWEEP,
        np.c_[
            np.sin(5 * SWEEP[:, :1] + SWEEP[:, 1:]),
            np.where(SWEEP[:, 0] == SWEEP[1, 0], SWEEP[:, 1], np.nan),
        ],
    ),
}


@pytest.mark.filterwarnings("ignore::pytgp.FarPointsWarning")
@pytest.mark.parametrize("basis", [True, False])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_outputs_give_finite_results(name, basis):
    X, Z = AWKWARD[name]
    fit = emulate(X, Z, basis=basis)
    posterior = fit.posterior(X[:2])
    assert_allclose(posterior.mean[1], Z[1], atol=0.05 * np.nanmax(np.abs(Z)))
    finite([posterior.std, posterior.sample(1)[0], fit.paths(1)(X[:2])[0]])
    assert "Worst" in words(fit)
