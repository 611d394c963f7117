"""What `emulate` is meant to handle without being told. Each kind is tried on several designs."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from common import clearly_above, finite, within_monte_carlo_error
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.policy import Policy
from reference import store

pytestmark = pytest.mark.usefixtures("_close_figures")
DESIGNS = pytest.mark.parametrize("design", range(3))


def emulate(X, Z, **arguments):
    return pytgp.emulate(X, Z, **{"verb": 0, "seed": 1} | arguments)


def under(**changes):
    """A context in which the search has these constants."""
    return mock.patch.object(EmulateModel, "policy", Policy(**changes))


def uniform(design, rows, inputs):
    """Runs, and points to predict at."""
    return np.split(np.random.default_rng(design).random((rows + 300, inputs)), [rows])


def error(fit, XX, truth):
    """The root mean square, as a share of the truth's deviation."""
    return np.sqrt(np.mean((finite(fit.posterior(XX).mean) - truth) ** 2)) / np.std(truth)


def words(fit):
    return " ".join(fit.summary().split())


def smooth(X):
    return np.sin(4 * X[:, 0]) + X[:, 1] * X[:, 2]


@DESIGNS
def test_inputs_that_act_alike_are_equally_important(design):
    X, _ = uniform(design, 40, 3)
    assert_allclose(emulate(X, X.sum(axis=1)).importance, X.var(0) / X.var(0).sum(), atol=0.01)


@DESIGNS
def test_a_corner_far_above_every_response(design):
    X, corner = pytgp.lhs(40, [[0, 1]] * 5, seed=design), [[0.97] * 5]
    Z, truth = np.exp(3 * X.sum(axis=1)), np.exp(15 * 0.97)
    assert truth > 8 * Z.max()
    assert_allclose(emulate(X, Z).posterior(corner).mean, truth, rtol=0.01)


def test_each_output_is_plotted_with_its_own_regions():
    X, _ = uniform(0, 80, 1)
    Y = pd.DataFrame({"plain": X[:, 0] ** 2, "step": np.sin(5 * X[:, 0]) + 2 * (X[:, 0] > 0.6)})
    fit = emulate(X, Y)
    for name, has_cut in (("plain", False), ("step", True)):
        drawn = [
            len(fit.plot(outputs=name, pparts=each)[0].get_children()) for each in (True, False)
        ]
        assert (drawn[0] > drawn[1]) == has_cut


def test_a_row_of_a_table_is_one_point():
    X = pd.DataFrame({"a": np.linspace(0, 1, 12), "kind": list("uv") * 6})
    fit = emulate(X, X["a"] + (X["kind"] == "u"))
    assert_array_equal(fit.posterior(X.iloc[3][::-1]).mean, fit.posterior(X.iloc[[3]]).mean)


@DESIGNS
@pytest.mark.parametrize(("rows", "inputs"), [(80, 20), (100, 200)])
def test_idle_inputs(design, rows, inputs):
    X, XX = uniform(design, rows, inputs)
    fit = emulate(X, smooth(X))
    assert error(fit, XX, smooth(XX)) < 0.01
    assert fit.importance.index[fit.importance > 0.001].tolist() == ["x1", "x2", "x3"]
    assert [each.get_xlabel() for each in np.ravel(fit.plot())][::3] == ["x1", "observed z"]


@DESIGNS
@pytest.mark.parametrize("rows", [5, 8, 30])
def test_exact_runs_are_interpolated(design, rows):
    x = (np.arange(rows) + np.random.default_rng(design).random(rows)) / rows
    z = (6 * x - 2) ** 2 * np.sin(12 * x - 4)
    fit = emulate(x, z)
    assert_allclose(fit.Zp_mean, z, atol=1e-3)
    assert (fit.Zp_q < 1e-2).all()
    assert "The runs are interpolated" in words(fit)


def test_noise_is_learned_and_the_intervals_hold_it():
    deviations, shares = [], []
    for design in range(12):
        (X, XX), random = uniform(design, 80, 3), np.random.default_rng(100 + design)
        Z, ZZ = (smooth(x) + 0.1 * random.standard_normal(len(x)) for x in (X, XX))
        fit = emulate(X, Z, XX=XX)
        deviations.append(np.sqrt(np.mean(fit.ZZ_s2 - fit.posterior(XX, noise=False).var)))
        shares.append(np.mean((fit.ZZ_q1 < ZZ) & (fit.ZZ_q2 > ZZ)))
    assert within_monte_carlo_error(deviations, 0.1)
    assert not within_monte_carlo_error(deviations, 0.07)
    assert within_monte_carlo_error(shares, 0.9)
    assert not within_monte_carlo_error(shares, 0.8)


@DESIGNS
def test_many_decades(design):
    def response(X):
        return np.exp(20 * X[:, 0] - 8 * X[:, 1] ** 2)

    X, XX = uniform(design, 50, 2)
    fit = emulate(X, response(X))
    posterior = fit.posterior(XX)
    assert np.median(np.abs(posterior.quantile(0.5) / response(XX) - 1)) < 0.01
    assert posterior.quantile(0.001).min() > 0
    assert posterior.sample(50, seed=1).min() > 0
    assert "About log(z)" in words(fit)
    assert not emulate(X, response(X), transform=False).members["transformed"].any()


@DESIGNS
def test_a_tree_is_used_for_a_jump_and_not_without_one(design):
    def response(X):
        return np.sin(4 * X[:, 0]) + 3 * (X[:, 1] > 0.4)

    X, XX = uniform(design, 80, 2)
    away = XX[np.abs(XX[:, 1] - 0.4) > 0.06]
    fit = emulate(X, response(X))
    without = emulate(X, response(X), tree=False, outliers=False)
    assert error(fit, away, response(away)) < error(without, away, response(away))
    assert "these 2 regions" in words(fit)
    assert "No split earned its place" in words(emulate(X, np.sin(4 * X[:, 0]) + X[:, 1]))


@DESIGNS
def test_noise_that_changes(design):
    x, random = np.linspace(0, 1, 150), np.random.default_rng(design)
    fit = emulate(x, np.sin(6 * x) + np.where(x < 0.5, 0.02, 0.5) * random.standard_normal(150))
    quiet, loud = fit.posterior([0.2, 0.8]).std
    assert loud > 3 * quiet


@DESIGNS
def test_gross_outliers_are_set_aside(design):
    X, XX = uniform(design, 80, 3)
    Z = smooth(X)
    Z[[3, 40, 41]] = 1e4, -999, 50
    with pytest.warns(UserWarning, match="at positions 3, 40, 41"):
        fit = emulate(X, Z)
    assert fit.outliers.tolist() == [3, 40, 41]
    assert error(fit, XX, smooth(XX)) < 0.01
    assert len(emulate(X, Z, outliers=False).outliers) == 0


@DESIGNS
def test_a_peak_is_not_an_outlier(design):
    X, _ = uniform(design, 100, 2)
    assert len(emulate(X, np.exp(-60 * ((X - 0.5) ** 2).sum(axis=1))).outliers) == 0


@DESIGNS
def test_twelve_levels_beside_constant_and_collinear_columns(design):
    random = np.random.default_rng(design)
    offsets = 2 * random.standard_normal(12)

    def runs(each):
        level, x = np.repeat(np.arange(12), each), random.random(12 * each)
        table = pd.DataFrame(
            {"x": x, "same": 3.0, "twice": 2 * x, "batch": [f"b{i}" for i in level]}
        )
        return table, np.sin(5 * x) + offsets[level]

    fit = emulate(*runs(6))
    assert error(fit, *runs(20)) < 0.01
    assert fit.importance["same"] == 0
    assert fit.importance.idxmax() == "batch"


def test_replicates_cost_no_more_than_their_sites():
    """A matrix of all the rows would take 29 GB."""
    (X, XX), random = uniform(0, 30, 3), np.random.default_rng(1)
    X = np.repeat(X, 2000, axis=0)
    fit = emulate(X, smooth(X) + 0.2 * random.standard_normal(len(X)))
    assert error(fit, XX, smooth(XX)) < 0.1
    assert fit.posterior(X[:1]).std == pytest.approx(0.2, rel=0.02)  # Its standard error is 0.3%.


def test_near_duplicates_of_exact_runs():
    X, XX = uniform(0, 50, 3)
    X = np.vstack([X, X[:10] + 1e-10, X[:3]])
    assert error(emulate(X, smooth(X), noise_var=0), XX, smooth(XX)) < 0.01


def test_stated_noise_weighs_the_rows():
    x, grid, gains = np.linspace(0, 1, 60), np.linspace(0, 1, 200), []
    for random in map(np.random.default_rng, range(8)):
        variances = 10 ** random.uniform(-4, 0, 60)
        z = np.sin(9 * x) + np.sqrt(variances) * random.standard_normal(60)
        stated, equal = (emulate(x, z, noise_var=v) for v in (variances, variances.mean()))
        gains.append(
            np.log(error(equal, grid, np.sin(9 * grid)) / error(stated, grid, np.sin(9 * grid)))
        )
    assert clearly_above(gains, np.log(2))


def test_far_outside_the_data():
    fit = emulate(pytgp.mcycle["times"], pytgp.mcycle["accel"])
    low, high = finite(fit.posterior([-1e6, -100, 100, 1e6]).quantile([0.05, 0.95]))
    assert (np.abs([low, high]) < 5 * np.ptp(fit.Z)).all()
    assert (high - low > 10).all()


def curves(X, count=400):
    t = np.linspace(0, 1, count)
    return np.exp(-3 * X[:, :1] * t) * np.cos((4 + 8 * X[:, 1:2]) * t) + X[:, 2:]


def test_each_of_a_few_outputs_has_its_own_ensemble():
    X, XX = uniform(0, 50, 3)
    Y = pd.DataFrame({"lift": smooth(X), "drag": np.exp(8 * X[:, 1]), "flat": 1.0})
    fit = emulate(X, Y, noise_var=[0, 0, 0], XX=XX)
    assert_allclose(
        fit.ZZ_mean[:, 1:], np.column_stack([np.exp(8 * XX[:, 1]), np.ones(300)]), rtol=0.01
    )
    assert fit.importance.idxmax().tolist()[:2] == ["x1", "x2"]
    assert fit.diagnostics()["ok"].all()


def test_the_units_do_not_matter():
    """Powers of two change no digit."""
    X, XX = uniform(0, 40, 3)
    plain, scaled = emulate(X, smooth(X)), emulate(2.0**40 * X, 2.0**-60 * smooth(X))
    assert_allclose(
        2.0**60 * scaled.posterior(2.0**40 * XX).mean, plain.posterior(XX).mean, atol=1e-6
    )


def test_a_saved_file():
    """It holds the motorcycle data, and these were its predictions when it was written."""
    fit = pytgp.load(store.FOLDER.parent / "version-1-emulate.tgp")
    assert_allclose(
        fit.posterior([10, 20, 30]).quantile(0.9),
        [-0.2364156961, -78.5326372974, 65.4194069182],
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise_var": -1}, "noise_var must be variances"),
        ({"noise_var": [1, 2]}, "noise_var must .* each of the 20 rows; got shape"),
        ({"noise_var": [np.nan] + [1] * 19}, "noise_var must be finite.* row 0"),
        ({"noise_var": "learn"}, "noise_var must be None"),
        (
            {"noise_var": 0, "X": [0, 0, *range(18)]},
            r"rows 0 and 1 \(counted from 0\) give 0 and 1",
        ),
        ({"basis": 2}, "basis must"),
        ({"tree": (0.5, 2)}, "tree must"),
        ({"X": [1], "Z": [1]}, "at least 2 complete rows"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        emulate(**{"X": np.arange(20), "Z": np.arange(20)} | arguments)
