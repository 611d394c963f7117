"""Boundaries, directions, trends, two scales and periods, as a user meets them."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from common import clearly_above, within_monte_carlo_error
from test_emulate import DESIGNS, emulate, error, smooth, under, uniform, words

pytestmark = [
    pytest.mark.usefixtures("_close_figures"),
    pytest.mark.filterwarnings("ignore::pytgp.FarPointsWarning"),
]


def slant(X):
    return X[:, :3] @ [1, -0.8, 0.6] - 0.4


def radius(X):
    return np.linalg.norm((X[:, :2] - 0.5) * [1, 1.3], axis=1)


#: By name: the surface, its inputs, its rows, the stage that finds it, and what the summary says.
SHAPES = {
    "plane": (
        lambda X: smooth(X) + 2 * (slant(X) > 0),
        4,
        150,
        "boundaries",
        "jump across the plane",
    ),
    "ellipse": (lambda X: smooth(X) + 2 * (radius(X) < 0.35), 6, 200, "boundaries", "the ellipse"),
    "front": (lambda X: smooth(X) + np.tanh(25 * (radius(X) - 0.4)), 3, 150, "boundaries", "steep"),
    "kink": (lambda X: smooth(X) + 3 * np.abs(slant(X)), 3, 120, "boundaries", "a kink along"),
    "ridge": (lambda X: np.sin(9 * X @ np.linspace(-0.5, 0.6, 8)), 8, 150, "directions", "Ridges:"),
    "cubic": (lambda X: (X**3).sum(1) + 4 * X[:, 0] * X[:, 5], 8, 120, "trends", "of degree 3"),
}


def mean_error(fit, XX, truth):
    return np.mean(np.abs(fit.posterior(XX).mean - truth))


@DESIGNS
@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_is_found_and_named(name, design):
    surface, inputs, rows, stage, phrase = SHAPES[name]
    X, XX = uniform(design, rows, inputs)
    fit = emulate(X, surface(X))
    with under(barred=dict.fromkeys([stage, "directions", "boundaries"], "to compare")):
        without = emulate(X, surface(X))
    assert phrase in words(fit)
    assert mean_error(fit, XX, surface(XX)) < mean_error(without, XX, surface(XX)) / 3


@pytest.mark.parametrize("rows", [150, 700, pytest.param(4200, marks=pytest.mark.slow)])
def test_a_jump_is_found_at_every_size_and_by_start(rows):
    surface = SHAPES["plane"][0]
    X, XX = uniform(0, rows, 3)
    Z = surface(X) + 0.05 * np.random.default_rng(1).standard_normal(rows)
    clear = XX[np.abs(slant(XX)) > 10 / rows]
    fit = emulate(X[10:], Z[10:])
    for each in (fit, pickle.loads(pickle.dumps(emulate(X, Z, start=fit)))):
        assert "jump across the plane" in words(each)
        for mean in (
            each.posterior(clear).mean,
            each.predictor()(clear),
            *each.paths(2, seed=1)(clear),
        ):
            assert np.abs(mean - surface(clear)).max() < 0.5


def test_the_intervals_allow_for_where_a_jump_lies():
    """At points that the mean puts on the wrong side, the other side must be in the interval."""
    held = []
    for design in range(8):
        X, _ = uniform(design, 80, 3)
        XX = np.random.default_rng([design, 1]).random((4000, 3))
        posterior = emulate(X, smooth(X) + 2 * (slant(X) > 0)).posterior(XX)
        errors = np.abs(posterior.mean - smooth(XX) - 2 * (slant(XX) > 0))
        held.append(np.mean((errors < 3 * posterior.std)[errors > 1]))
    assert clearly_above(held, 0.3)


def test_smooth_surfaces_noise_and_cuts_along_an_input_get_no_boundary():
    X, _ = uniform(0, 150, 3)
    noise = np.random.default_rng(1).standard_normal(150)
    for Z in (smooth(X), smooth(X) + 0.3 * noise, noise, smooth(X) + 2 * (X[:, 1] > 0.5)):
        assert not re.search("Boundary:|Ridges:", words(emulate(X, Z)))
    assert "Boundary:" not in words(emulate(X, SHAPES["plane"][0](X), tree=False))


def test_a_boundary_is_stated_and_drawn_in_the_users_units():
    X, _ = uniform(0, 300, 2)
    runs = pd.DataFrame({"year": 2000 + 20 * X[:, 0], "dose": 10 ** (3 * X[:, 1])})
    Z = X[:, 0] + 2 * (runs["year"] - 2010 + 1.5 * np.log(runs["dose"]) > 5)
    fit = emulate(runs, Z, log_inputs="dose")
    stated = re.search(r"the line \(year - 2010\) \+ (\S+) log\(dose\) = (\S+)\. ", words(fit))
    assert_allclose([float(each) for each in stated.groups()], [1.5, 5], rtol=0.05)
    (line,) = (each for each in fit.plot()[0].lines if each.get_label() == "boundary")
    year, dose = line.get_data()
    assert_allclose(year - 2010 + 1.5 * np.log(dose), 5, atol=0.3)
    assert "boundary" not in [each.get_label() for each in fit.plot(pparts=False)[0].lines]
    across = fit.plot("year", at={"dose": 1})[0].lines
    assert_allclose(
        [each.get_xdata()[0] for each in across if each.get_label() == "boundary"], [2015], atol=0.3
    )


def test_an_ellipse_and_a_direction_are_stated_in_the_users_units():
    X, _ = uniform(0, 300, 2)
    runs = pd.DataFrame(X * [10, 100], columns=["a", "b"])
    text = words(emulate(runs, X[:, 0] + 2 * (radius(X) < 0.39)))
    stated = re.search(r"\(\(a - (\S+)\) / (\S+)\)² \+ \(\(b - (\S+)\) / (\S+)\)² = 1", text)
    assert_allclose([float(each) for each in stated.groups()], [5, 3.9, 50, 30], rtol=0.05)
    assert "varies along a - 0.05 b." in words(
        emulate(runs, np.sin(2 * runs["a"] - runs["b"] / 10))
    )


def test_a_straight_line_goes_on_with_honest_intervals():
    x, scores = np.linspace(1, 2, 60), []
    exact = emulate(x, 3 * x)
    assert_allclose([exact.posterior([5.0]).mean, exact.predictor()([[5.0]])], 15)
    for seed in range(8):
        far = emulate(x, 3 * x + np.random.default_rng(seed).normal(0, 0.1, 60)).posterior([5.0])
        scores.append([far.mean[0], np.abs(far.mean[0] - 15) / far.std[0]])
    assert clearly_above(np.array(scores)[:, 0], 10)  # The data end at 6.
    assert np.max(scores, axis=0)[1] < 3


def test_far_from_the_data_a_trend_stays_finite():
    X, _ = uniform(0, 80, 2)
    fit = emulate(X, X[:, 0] ** 5 * X[:, 1] ** 3)
    far = np.array([[1e40, -1e40], [3, 3]])
    assert np.isfinite([fit.posterior(far).std, fit.predictor()(far)]).all()


def test_many_weak_inputs_all_count():
    X, XX = uniform(0, 300, 60)
    slopes = np.linspace(0.5, 1.5, 60)
    fit = emulate(X, X @ slopes + np.random.default_rng(1).normal(0, 0.2, 300))
    # Least squares would have an error of 0.2 √(60 / 240), and the deviation is 2.3.
    assert error(fit, XX, XX @ slopes) < 0.06


def test_a_fine_texture_over_broad_features():
    def surface(X):
        return np.sin(4 * X[:, 0]) * np.cos(3 * X[:, 1]) + np.sin(40 * X).prod(axis=1) / 20

    X, XX = uniform(0, 400, 2)
    fit = emulate(X, surface(X))
    with under(barred={"scales": "to compare"}):
        assert error(fit, XX, surface(XX)) < error(emulate(X, surface(X)), XX, surface(XX))
    assert "a broad scale and a fine one" in words(fit)


def test_symmetry_is_no_kink():
    X, _ = uniform(0, 200, 2)
    assert "Boundary:" not in words(emulate(X, np.cos(12 * X[:, 0] - 9 * X[:, 1])))


# ---- Periods ----


def by_angle(runs):
    return np.exp(np.sin(np.radians(runs["angle"]))) * (1 + runs["load"])


@pytest.mark.parametrize("rows", [40, 900])
def test_a_periodic_input_closes_its_circle(rows):
    X, XX = uniform(0, rows, 2)
    runs, new = (pd.DataFrame(each * [300, 1], columns=["angle", "load"]) for each in (X, XX))
    fit = pickle.loads(pickle.dumps(emulate(runs, by_angle(runs), periodic={"angle": 360})))
    beyond = new.assign(angle=300 + new["angle"] / 5)
    assert error(fit, beyond, by_angle(beyond)) < 0.01
    turned, mean = beyond.assign(angle=beyond["angle"] - 720), fit.predictor()
    for function in (lambda XX: fit.posterior(XX).mean, mean, fit.paths(2, seed=1)):
        assert_allclose(function(turned), function(beyond), rtol=1e-6)
    slopes = (by_angle(turned.assign(angle=turned["angle"] + 1e-4)) - by_angle(turned)) / 1e-4
    assert_allclose(mean.gradient(turned)[:, 0], slopes, atol=0.02 * slopes.std())


def test_a_sweep_of_whole_turns_has_no_seam():
    angles = np.arange(0, 721, 30.0)
    fit = emulate(angles, np.abs(np.sin(np.radians(angles / 2 + 40))), periodic={1: 360})
    ends = fit.posterior([-1e-6, 1e-6])
    assert_allclose(ends.mean[0], ends.mean[1], atol=1e-5)
    assert fit._model.sites.count == 12


def test_the_period_of_a_date_is_a_length_of_time():
    hours = np.random.default_rng(0).uniform(0, 24 * 90, 30).round()
    runs = pd.DataFrame({"when": pd.Timestamp("2025-01-01") + pd.to_timedelta(hours, "h")})
    Z = np.cos(2 * np.pi * hours / 24)
    fits = [emulate(runs, Z, periodic={"when": each}) for each in (pd.Timedelta("24h"), 1)]
    noon = pd.DataFrame({"when": [pd.Timestamp("2027-06-01 12:00")]})
    assert_array_equal(fits[0].posterior(noon).mean, fits[1].posterior(noon).mean)
    assert_allclose(fits[0].posterior(noon).mean, -1, atol=1e-3)


@pytest.mark.parametrize(
    ("periodic", "message"),
    [
        (360, "periodic must be a dictionary"),
        ({"angel": 360}, "periodic must name a column; got 'angel'"),
        ({"kind": 2}, "periodic must name columns of numbers or dates; got 'kind'"),
        ({"load": 2}, "periodic must not name one of log_inputs"),
        ({"angle": 0}, "the period of angle must be positive; got 0"),
        ({"angle": "full"}, "the period of angle must"),
        ({"angle": np.inf}, "the period of angle must"),
        ({"angle": 1e-20}, "the period of angle must be above"),
        ({"angle": pd.Timedelta("1D")}, "the period of angle must be a number"),
    ],
)
def test_a_wrong_period_is_named(periodic, message):
    runs = pd.DataFrame({"angle": np.arange(8.0), "load": np.arange(1, 9), "kind": ["u", "v"] * 4})
    with pytest.raises(ValueError, match=re.escape(message)):
        pytgp.emulate(runs, np.arange(8), periodic=periodic, log_inputs="load")


def test_sensitivity_sees_a_jump():
    """The jump is where x1 + x2 > 1, so each alone has a third of the variance."""
    shares = []
    for design in range(4):
        X, _ = uniform(design, 200, 3)
        fit = emulate(X, 2.5 * (X[:, :2].sum(axis=1) > 1) + 0.01 * X[:, 2])
        shares.append(fit.sensitivity([(0, 1)] * 3, seed=design).table["S"])
    assert within_monte_carlo_error(shares, [1 / 3, 1 / 3, 0], slack=0.005)
    assert not within_monte_carlo_error(shares, [1 / 2, 1 / 2, 0], slack=0.005)
