"""Calibration and history matching, mostly of a linear simulator, for which both are known."""

import _thread
import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pytgp
from common import within_monte_carlo_error
from pytgp._analysis.likelihood import DenseLikelihood, average_correlation
from pytgp._analysis.projection import ProjectedLikelihood
from pytgp._base import Runner
from pytgp._fit.answers.problem import Problem
from pytgp._fit.answers.sampling import Target
from test_families import fitted

pytestmark = pytest.mark.usefixtures("_close_figures")
QUIET = {"verb": 0, "seed": 1}
SLOPES = pd.DataFrame([[1, 0], [1, 1], [0.5, -1]], ["u", "v", "w"], ["a", "b"])
PRIORS, OBSERVED = {"a": stats.norm(), "b": stats.norm()}, np.array([0.5, 1.3, -0.4])
ERRORS = 0.04 * (0.3 * np.eye(3) + 0.7)


@functools.cache
def linear():
    X = pd.DataFrame(pytgp.lhs(20, [[-5, 5]] * 2, seed=1), columns=list(PRIORS))
    return pytgp.emulate(X, X @ SLOPES.T, **QUIET)


def exact_moments(errors):
    weighted = np.linalg.solve(errors, SLOPES).T
    covariance = np.linalg.inv(np.eye(2) + weighted @ SLOPES.to_numpy())
    return np.c_[covariance @ weighted @ OBSERVED, np.sqrt(np.diag(covariance))]


def test_correlated_errors_give_the_exact_posterior():
    found = [
        linear().calibrate(OBSERVED, ERRORS, PRIORS, draws=800, verb=0, seed=s) for s in range(8)
    ]
    estimates = [each.table[["mean", "std"]] for each in found]
    assert within_monte_carlo_error(estimates, exact_moments(ERRORS))
    assert not within_monte_carlo_error(estimates, exact_moments(0.04 * np.eye(3)))
    assert all(each.converged and not each.notes for each in found)
    predicted = [each.predict().mean[0] for each in found]
    assert within_monte_carlo_error(predicted, SLOPES @ exact_moments(ERRORS)[:, 0])


def test_a_result_is_pickled_plotted_and_handed_on():
    by_name = linear().calibrate({"w": -0.4, "u": 0.5}, 0.04, PRIORS, **QUIET)
    by_place = linear().calibrate([0.5, np.nan, -0.4], 0.04, PRIORS, **QUIET)
    again = pickle.loads(pickle.dumps(by_name))
    pd.testing.assert_frame_equal(again.samples, by_place.samples)
    assert again.plot().shape == (2, 2)
    assert again.to_arviz()["posterior"]["a"].shape == (2, 1000)
    assert again.predict().sample(5, seed=1).shape == (5, 1, 3)


def test_data_that_nothing_explains_are_called_so():
    with pytest.warns(UserWarning, match="No parameters explain the data"):
        linear().calibrate([0.5, 1.3, 2], 0.01, PRIORS, draws=800, **QUIET)
    with pytest.warns(UserWarning, match="No parameters explain the data"):
        assert linear().history_match([0.5, 1.3, 2], 0.01, PRIORS, **QUIET).share == 0


def test_a_sum_alone_does_not_identify_its_terms():
    assert (
        "Not identified apart: a and b"
        in linear().calibrate({"v": 1}, 1e-3, PRIORS, **QUIET).notes[0]
    )


@functools.cache
def with_a_condition():
    X = pd.DataFrame(
        pytgp.lhs(50, [[-2, 2], [0, 1], [0, 1]], seed=1), columns=["size", "idle", "time"]
    )
    return pytgp.emulate(X, X["size"] ** 2 * np.sin(2 * X["time"]), **QUIET)


AT = pd.DataFrame({"time": np.linspace(0.05, 0.95, 12)})


def test_two_modes_and_an_idle_parameter_are_found_and_named():
    found = with_a_condition().calibrate(np.sin(2 * AT["time"]), 0.03**2, at=AT, **QUIET)
    sizes = found.samples["size"]
    assert abs((sizes > 0).mean() - 0.5) < 4.5 * 0.5 / np.sqrt(found.table["ess"]["size"])
    assert sizes.abs().quantile(0.05) < 1 < sizes.abs().quantile(0.95)
    assert "2 separate modes" in found.notes[0]
    assert "Not identified: idle." in found.notes[1]


def test_an_unknown_error_is_learned():
    errors = 0.05 * np.random.default_rng(1).normal(size=len(AT))
    found = with_a_condition().calibrate(np.sin(2 * AT["time"]) + errors, None, at=AT, **QUIET)
    low, high = found.nuisances["error"].quantile([0.05, 0.95])
    assert low < errors.std() < high < 3 * low


def test_a_discrepancy_mends_the_prediction():
    def misses(discrepancy):
        observed = np.sin(2 * AT["time"]) + 0.4 - 0.6 * AT["time"]
        found = with_a_condition().calibrate(
            observed, 0.01**2, at=AT, discrepancy=discrepancy, **QUIET
        )
        predicted = found.predict({"time": [0.2]})
        return abs(predicted.mean[0] - np.sin(0.4) - 0.28) / predicted.std[0]

    with pytest.warns(UserWarning, match="discrepancy=True"):
        assert misses(False) > 10
    assert misses(True) < 3


def test_a_poor_emulator_widens_the_answer_and_says_so():
    def calibrated(runs):
        X, times = pytgp.lhs(runs, [[0.1, 0.8], [1, 2.5]], seed=1), np.arange(1, 5)
        fit = pytgp.emulate(X, np.exp(-X[:, :1] * times) * np.cos(X[:, 1:] * times), **QUIET)
        return fit.calibrate(
            np.exp(-0.3 * times) * np.cos(1.7 * times), 0.003**2, draws=800, **QUIET
        )

    poor, good = calibrated(10), calibrated(60)
    assert (poor.table["std"] > 2 * good.table["std"]).all()
    assert (abs(poor.table["mean"] - [0.3, 1.7]) < 3 * poor.table["std"]).all()
    assert "More runs are needed" in poor.notes[-1]
    assert not good.notes


def test_history_matching_measures_a_millionth_of_the_space():
    """Two bands, each 6 deviations wide, cross in a parallelogram of that width squared."""
    box, sd = {"a": (-3, 3), "b": (-3, 3)}, 1e-3
    found = [linear().history_match({"u": 1, "v": 1}, sd**2, box, verb=0, seed=s) for s in range(5)]
    shares = [each.share for each in found]
    assert within_monte_carlo_error(shares, 1e-6)
    assert not within_monte_carlo_error(shares, 2e-6)
    assert found[0].allows(found[0].sample(50, seed=1)).all()
    assert found[0].implausibility([[1 + 2 * sd, -2 * sd]]) == pytest.approx(2, rel=0.01)


def test_a_later_wave_keeps_what_an_earlier_one_ruled_out():
    first = linear().history_match({"u": 1}, 0.01, PRIORS, **QUIET)
    second = pickle.loads(pickle.dumps(linear().history_match({"v": 1}, 0.01, first, **QUIET)))
    assert second.allows([[1, 0], [2, -1], [1, 1]]).tolist() == [True, False, False]
    assert second.share < first.share
    assert second.plot().shape == (2, 2)


@pytest.mark.parametrize("family", ["btgp", "lmc bmgp", "latent_gp", "spacetime_gp"])
def test_every_family_finds_the_inputs_of_its_own_prediction(family):
    fit, at = fitted(family), {"x2": [0.2, 0.8]}
    observed = fit.posterior([[0.9, 0.2], [0.9, 0.8]]).mean
    found = fit.calibrate(observed, 0.05**2, at=at, draws=200, **QUIET)
    assert (
        found.table["low"]["x1"] < 0.9 < found.table["high"]["x1"] < found.table["low"]["x1"] + 0.5
    )
    assert found.predict().mean.shape == observed.shape


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observed": [1, 2]}, "a value for each of the 3 outputs"),
        ({"observed": {"x": 1}}, "observed.*'x'"),
        ({"observed": [np.nan] * 3}, "observed must have a value"),
        ({"observed_var": [1, 2]}, "observed_var must be a number"),
        ({"observed_var": -1}, "variance of at least 0"),
        ({"observed_var": 2 * np.ones((3, 3)) - 1.5 * np.eye(3)}, "no negative eigenvalue"),
        ({"observed_var": np.triu(np.ones((3, 3)))}, "symmetric"),
        ({"observed_var": None}, "observed_var must be given"),
        ({"priors": {"c": (0, 1)}}, "priors.*'c'"),
        ({"priors": {"a": 1, "b": 2}}, "neither fixed nor in at"),
        ({"at": {"c": [1]}}, "at.*'c'"),
    ],
)
@pytest.mark.parametrize("call", ["calibrate", "history_match"])
def test_mistakes_are_named(call, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(linear(), call)(**{"observed": OBSERVED, "observed_var": 1} | arguments, **QUIET)


@pytest.mark.parametrize("call", ["calibrate", "history_match"])
def test_a_category_is_tabled_by_its_levels(call):
    X = pd.DataFrame({"size": np.linspace(0, 1, 30), "metal": ["tin", "iron", "lead"] * 10})
    fit = pytgp.emulate(X, X["size"] + np.tile([0, 3, 6], 10), **QUIET)
    lows = getattr(fit, call)(3.5, 0.01, **QUIET).table["low"]
    assert lows.drop("size").to_dict() == {"metal=iron": 1, "metal=lead": 0, "metal=tin": 0}


def test_few_draws_raise_no_false_alarm_and_an_absurd_measurement_does():
    assert linear().calibrate(OBSERVED, ERRORS, PRIORS, draws=101, **QUIET).converged
    with pytest.warns(UserWarning, match="No parameters explain the data"):
        linear().calibrate([1e200] * 3, 1, PRIORS, draws=100, **QUIET)


@pytest.mark.parametrize(
    ("call", "arguments"),
    [
        ("propagate", [PRIORS]),
        ("probability", [PRIORS, -2]),
        ("calibrate", [OBSERVED, 1, PRIORS]),
        ("history_match", [OBSERVED, 1, PRIORS]),
    ],
)
@pytest.mark.usefixtures("_heed_ctrl_c")
def test_a_study_shows_progress_and_heeds_ctrl_c(call, arguments, capsys, monkeypatch):
    study = functools.partial(getattr(linear(), call), *arguments, seed=1)
    study(verb=1)
    assert "100%" in capsys.readouterr().err
    monkeypatch.setattr(Runner, "report", lambda *_: _thread.interrupt_main())
    with pytest.raises(KeyboardInterrupt):
        study(verb=0)


def ripple(X, cells):
    along = np.linspace(0, 1, cells)
    return np.sin((3 + 2 * X[:, :1]) * along) * (1 + X[:, 1:]) + X[:, 1:] * along**2


@pytest.mark.parametrize(
    ("errors", "discrepancy"), [(0.05**2, False), (None, True), ("correlated", False)]
)
def test_the_projected_likelihood_is_the_dense_one(errors, discrepancy):
    """Its differences between parameters are compared, since a constant is of no account."""
    X, random, cells = pytgp.lhs(8, [[0, 1]] * 2, seed=1), np.random.default_rng(1), 200
    fit = pytgp.emulate(X, ripple(X, cells), basis=4, **QUIET)
    observed = ripple(np.array([[0.4, 0.6]]), cells)[0] + 0.05 * random.standard_normal(cells)
    if errors == "correlated":
        errors = 0.05**2 * 0.3 ** np.abs(np.subtract.outer(*[np.arange(cells)] * 2))
    problem = Problem.read(fit._mixture("calibrate"), observed, errors, None, None, None)
    near = stats.norm.ppf([0.4, 0.6]) + 0.03 * random.standard_normal((40, 2))
    target = Target.referred_to(problem, discrepancy, near, Runner())
    quick, points = target.likelihood, target.parameters(near)
    posteriors = [problem.posterior(each[None], Runner()) for each in points[:12]]
    correlation = average_correlation(posteriors, problem.measured.is_present)
    plain = DenseLikelihood(problem.measured, quick.where, discrepancy, correlation)
    (mean, sd), unknowns = problem.moments(points, Runner()), np.zeros((40, quick.unknowns))
    found, expected = (each.log_density(mean, sd, unknowns) for each in (quick, plain))
    assert isinstance(quick, ProjectedLikelihood)
    assert np.std(found - expected) < 0.15 * np.std(expected)
    assert np.std(plain.log_density(mean, 0 * sd, unknowns - 1) - expected) > 0.15 * np.std(
        expected
    )
    if discrepancy:
        arguments = observed - mean[0], sd[0], unknowns[0], quick.where
        found, expected = (np.matmul(*each.conditioned(*arguments)) for each in (quick, plain))
        assert np.std(found - expected) < 0.15 * np.std(expected)


def test_a_whole_map_is_calibrated_to():
    X, random = pytgp.lhs(25, [[0, 1]] * 2, seed=1), np.random.default_rng(2)

    def simulate(X):
        return ripple(X, 30)[:, :, None] * np.linspace(0.5, 1, 30)

    truth, step = np.array([[0.4, 0.6]]), 1e-6
    observed = simulate(truth)[0] + 0.1 * random.standard_normal((30, 30))
    slopes = ((simulate(truth + step * np.eye(2)) - simulate(truth)) / step).reshape(2, -1)
    covariance = 0.1**2 * np.linalg.inv(slopes @ slopes.T)
    mean = truth[0] + covariance @ slopes @ (observed - simulate(truth)).ravel() / 0.1**2
    fit = pytgp.emulate(X, simulate(X), basis=6, **QUIET)
    table = fit.calibrate(observed, 0.1**2, draws=800, **QUIET).table
    sd = np.sqrt(np.diag(covariance))
    assert (np.abs(table["mean"] - mean) < 0.25 * sd).all()
    assert np.allclose(table["std"], sd, rtol=0.2)
