"""`emulate` is not confidently wrong on awkward designs, and says what it cannot know."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import plain_leaves as plain
import pytgp
from common import clearly_above, within_monte_carlo_error
from leaf_cases import RUNNER, Case
from pytgp._analysis import groups
from pytgp._families.emulate import likelihoods, terms
from pytgp._families.emulate.folds import Folds
from test_emulate import DESIGNS, emulate, smooth, uniform, words
from test_families import EACH, X, fit, fitted
from test_indices import ishigami


def sweep(design):
    levels = np.linspace(0, 1, 6), np.linspace(0, 1, 12 + design), [0.0, 1.0]
    return np.array(np.meshgrid(*levels)).reshape(3, -1).T


def trajectories(design):
    settings = np.repeat(uniform(design, 24, 2)[0], 10, axis=0)
    return np.column_stack([settings, np.tile(np.linspace(0, 1, 10), 24)])


def clusters(design):
    centres = np.repeat(uniform(design, 30, 3)[0], 5, axis=0)
    return centres + 0.002 * np.random.default_rng(design).standard_normal(centres.shape)


def idle_switch(design):
    return np.column_stack([np.repeat(uniform(design, 20, 3)[0], 2, axis=0), [0, 1] * 20])


def wavy(X):
    return np.sin(9 * X[:, 0]) * np.cos(5 * X[:, 1]) + np.abs(X[:, 2] - 0.4)


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (sweep, "level of x1"),
        (trajectories, "setting"),
        (clusters, "cluster"),
        (idle_switch, "setting"),
    ],
)
def test_rows_that_belong_together_do_not_flatter(make, kind):
    """Leaving out a level overstates the error between levels, so only flattery is ruled out."""
    reported, validated, naive, held = [], [], [], []
    for design in range(6):
        X = make(design)
        XX = np.random.default_rng([design, 9]).random((400, X.shape[1]))
        XX[:, 2] = XX[:, 2].round() if make is sweep else XX[:, 2]
        model = emulate(X, wavy(X))
        posterior, report = model.posterior(XX), model.diagnostics().iloc[0]
        refitted = model.cross_validate(3, seed=1)
        assert all(kind in each for each in (report["left_out"], words(model), refitted.left_out))
        real = np.sqrt(np.mean((posterior.mean - wavy(XX)) ** 2))
        reported.append(np.log(report["rmse"] / real))
        validated.append(np.log(refitted.rmse / real))
        naive.append(np.log(np.sqrt(np.mean((model.loo().mean - model.Z) ** 2)) / real))
        held.append(np.mean(np.abs(posterior.mean - wavy(XX)) < 1.645 * posterior.std))
    assert clearly_above(np.negative(naive).clip(max=3), 0)  # Some flatter a millionfold.
    assert not clearly_above(np.negative(reported), 0)
    assert not clearly_above(np.negative(validated), 0)
    assert clearly_above(held, 0.5)


@DESIGNS
@pytest.mark.parametrize("inputs", [1, 2, 8])
@pytest.mark.parametrize("rows", [12, 40, 400])
def test_scattered_rows_have_no_groups(design, inputs, rows):
    X = pytgp.lhs(rows, [[0, 1]] * inputs, seed=design)
    data = pytgp.blm(X, X[:, 0], BTE=(0, 1, 1), verb=0)._model.data
    assert groups.find(data, X) == []


def test_doubt_is_between_the_levels_and_not_at_them():
    X = np.array(np.meshgrid(np.linspace(0, 1, 6), np.linspace(0, 1, 5))).reshape(2, -1).T
    model = emulate(X, np.sin(3 * X[:, 1]) + 3 * (X[:, 0] > 0.45), tree=False)
    at, between = model.posterior([[0.4, 0.5], [0.5, 0.5]], noise=False).std
    assert at < 1e-3 < 0.3 < between
    assert model.paths(400, seed=1)([0.5, 0.5]).std() == pytest.approx(between, rel=4.5 / 800**0.5)
    assert "Too few levels were run to be sure of what lies between them: x1 has 6" in words(model)


def test_holding_groups_out_equals_refitting():
    case = Case(True, "Matérn 3/2", repeated=0)
    rows = np.arange(5, 20)
    hidden = np.sort(case.model.sites.site_of_row[:20])
    found = case.fitter.held_out(case.member, Folds(0, [(rows, hidden)], 2), RUNNER)
    mean, cov = plain.krige(case.leaf, case.X[20:], case.v[20:], case.X[rows])
    assert_allclose([found.latent_mean, found.latent_surface], [mean, np.diag(cov)])
    assert_allclose(found.errors, case.fitter.target.span()[1] * (mean - case.v[rows]))


def test_varying_noise_against_its_twin():
    case = Case(False, "Matérn 5/2", noise=terms.VaryingNoise(-4, (0, 2), (1, -0.5), (0.3, 0.8)))
    expected = plain.log_likelihood(case.leaf, case.X, case.v)
    assert_allclose(case.fitter.log_likelihoods([case.member], RUNNER), expected)
    case.check_gradient(lambda leaf: plain.log_likelihood(leaf, case.X, case.v), 10)


@pytest.mark.parametrize(
    ("likelihood", "result", "probability"),
    [
        (likelihoods.Probit(2), 2, special.ndtr),
        (likelihoods.Probit(2), 0, lambda f: special.ndtr(-f)),
        (
            likelihoods.NegativeBinomial(1, 0.25),
            7,
            lambda f: stats.nbinom.pmf(7, 4, 4 / (4 + np.exp(f))),
        ),
        (likelihoods.NegativeBinomial(1, 1e-6), 0, lambda f: stats.poisson.pmf(0, np.exp(f))),
        (likelihoods.Censored((0, 9), (0, 2), 0.09), 0, lambda f: special.ndtr(-f / 0.3)),
        (likelihoods.Censored((0, 9), (0, 2), 0.09), 1, lambda f: stats.norm.pdf(0.5, f, 0.3)),
    ],
)
def test_a_stand_in_moves_the_prediction_as_its_result_does(likelihood, result, probability):
    grid = np.linspace(-8, 8, 4001)
    joint = stats.norm.pdf(grid, 0.4, 0.8) * probability(grid)
    mean = np.average(grid, weights=joint)
    expected = mean, np.average((grid - mean) ** 2, weights=joint)
    arguments = np.array([[result], [0.4], [0.64]], dtype=float)
    (value,), (variance,) = likelihood.stand_ins(*arguments)
    precision = 1 / 0.64 + 1 / variance
    assert_allclose([(0.4 / 0.64 + value / variance) / precision, 1 / precision], expected, 1e-3)
    total = joint.sum() * (grid[1] - grid[0])
    assert_allclose(likelihood.tilted(*arguments).log_probability, np.log(total), atol=1e-3)


@pytest.mark.slow
def test_no_signal_is_found_in_noise_among_many_inputs():
    randoms = map(np.random.default_rng, range(6))
    fits = [emulate(each.random((30, 25)), each.standard_normal(30)) for each in randoms]
    assert np.median([each.diagnostics()["r2"].item() for each in fits]) < 0.1


@pytest.mark.parametrize("design", range(8))
def test_a_saturating_response_is_not_predicted_wildly(design):
    X, _ = uniform(design, 60, 3)
    model = emulate(X, 100 * special.expit(14 * (X[:, 0] + X[:, 1] * X[:, 2] - 0.7)))
    means = model.posterior(np.random.default_rng(9).random((2000, 3))).mean
    assert -100 < means.min() < means.max() < 200


@pytest.mark.slow
def test_a_corner_is_no_outlier_and_has_its_importance():
    X, _ = uniform(1, 5000, 3)
    model = emulate(X, X[:, 0] + 30 * ((X[:, 1] > 0.95) & (X[:, 2] > 0.95)))
    assert len(model.outliers) == 0
    assert model.importance.iloc[1:].min() > 0.5 > model.importance.iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize("place", [[0.3, 0.7], [0.99, 0.5]])
def test_a_small_peak_among_many_noisy_rows(place):
    def response(X):
        return (
            np.sin(5 * X[:, 0]) + X[:, 1] + 3 * np.exp(-((X - place) ** 2).sum(axis=1) / 0.025**2)
        )

    X, near = uniform(2, 12_000, 2)
    near = place + 0.02 * (near - 0.5)
    Z = response(X) + 0.1 * np.random.default_rng(1).standard_normal(len(X))
    assert np.abs(emulate(X, Z).posterior(near).mean - response(near)).mean() < 0.3


def test_a_rare_level_and_dependent_inputs_get_a_caution():
    X, _ = uniform(0, 60, 3)
    table = pd.DataFrame(X, columns=list("abc")).assign(mesh=["fine"] * 4 + ["coarse"] * 56)
    assert "Caution" not in words(emulate(X, smooth(X)))
    assert "mesh=fine has 4" in words(emulate(table, smooth(X)))
    model = emulate(table.assign(b=X[:, 0] + 0.1 * X[:, 1]), smooth(X))
    assert "move together in the data: a, b" in words(model)
    with pytest.warns(UserWarning, match="inputs a, b are strongly dependent"):
        model.sensitivity(n=64, seed=1)


def test_points_far_from_any_run_get_a_warning():
    X, XX = uniform(0, 200, 2)
    X = X[np.abs(X[:, 0] - X[:, 1]) < 0.15]
    model = emulate(X, np.sin(12 * X[:, 0]) * np.cos(11 * X[:, 1]))
    for far in ([[0.05, 0.95]], [[3, 3]]):
        with pytest.warns(pytgp.FarPointsWarning, match="100% of XX lies far from any run"):
            model.posterior(far)
    with warnings.catch_warnings(action="error"):
        model.posterior(XX[:, [0, 0]])


@EACH
def test_an_absurd_input_gets_a_warning(family):
    points = X.copy()
    points[7, 1] = -9999
    with pytest.warns(UserWarning, match="input 'x2' has the value -9999 at positions 7 "):
        fit(family, points, fitted(family).Z)


def test_other_families_keep_runs_together_in_cross_validation():
    X = trajectories(0)
    found = pytgp.blm(X, wavy(X), verb=0, seed=1).cross_validate(4, seed=1)
    assert_array_equal(np.ptp(found.table["fold"].to_numpy().reshape(24, 10), axis=1), 0)


def test_the_roughest_output_of_a_separable_fit_has_intervals_that_hold():
    def outputs(X):
        a, b, c = X.T
        return np.column_stack([a + b * c, np.sin(3 * a) * np.exp(b), 1 / (0.3 + a * c + b**2)])

    shares = []
    for design in range(12):
        X, XX = pytgp.lhs(40, [[0, 1]] * 3, seed=design), uniform(design, 0, 3)[1]
        model = pytgp.bmgp(X, outputs(X), XX, BTE=(500, 1000, 10), seed=design, verb=0)
        shares.append(np.mean((model.ZZ_q1 < outputs(XX)) & (outputs(XX) < model.ZZ_q2), axis=0)[2])
    assert within_monte_carlo_error(shares, 0.9)
    assert not within_monte_carlo_error(shares, 0.72)


@pytest.mark.slow
def test_the_intervals_of_indices_allow_for_a_wrong_form(monkeypatch):
    """On Ishigami's function, which 30 runs cannot resolve."""
    truth = np.array([[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]])

    def intervals(model):
        table = model.sensitivity([(-np.pi, np.pi)] * 3, n=512, seed=1).table
        return [table[[f"S_{end}", f"T_{end}"]].T.to_numpy() for end in ("low", "high")]

    def shares(low, high):
        return np.mean((low <= truth) & (truth <= high), axis=(1, 2))

    designs = [pytgp.lhs(30, [[-np.pi, np.pi]] * 3, seed=design) for design in range(40)]
    models = [emulate(X, ishigami(X)) for X in designs]
    low, high = np.swapaxes([intervals(each) for each in models], 0, 1)
    assert within_monte_carlo_error(shares(low, high), 0.9)
    assert not within_monte_carlo_error(shares((2 * low + high) / 3, (low + 2 * high) / 3), 0.9)
    monkeypatch.setattr("pytgp._fit.sensitivity._DOUBT", 0)
    narrower = np.ptp([intervals(each) for each in models], axis=1)
    assert clearly_above(np.mean(high - low - narrower, axis=(1, 2)), 0)


@pytest.mark.slow
def test_a_sample_of_random_studies(monkeypatch):
    """At a true rate of 3%, more than 5 faults in 60 has a chance of 1%. At 15% it is 90%."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    monkeypatch.delitem(sys.modules, "studies", raising=False)
    import studies

    table = pd.DataFrame([studies.judge(number, most_rows=500) for number in range(60)])
    assert table["any"].sum() <= 5
    assert not table["wild"].any()
    assert table["held"].median() > 0.87
