"""Carrying the uncertainty of the inputs through a space-time fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import dense_emulators as twin
import pytgp
from pytgp._families.spacetime.layout import cross
from spacetime_cases import AXES, FSA, RANDOM_ROWS, on_grid


@pytest.mark.parametrize(
    "options",
    [{"corr": "nonseparable"}, {"corr": "nonseparable"} | FSA, {}],
    ids=["dense", "fsa", "kronecker"],
)
def test_propagation_equals_dense_algebra(options):
    model, inputs = on_grid(**options), RANDOM_ROWS[:6]
    result = model.propagate(inputs, space=AXES["space"][:2] + 0.1, time=[0.5, 2, 4])
    points = cross([inputs, AXES["space"][:2] + 0.1, np.array([[0.5], [2], [4]])])
    parts = [twin.spacetime_state(model, i, points) for i in range(3)]
    mean, cov = twin.mixed([(m, surface, 0 * noise) for m, surface, noise in parts])
    average = np.kron(np.full(6, 1 / 6), np.eye(12))
    assert_allclose(result.mean.ravel(), average @ mean, atol=1e-5)
    assert_allclose(result.std.ravel() ** 2, np.diag(average @ cov @ average.T), rtol=1e-5)
    assert_allclose(
        result.spread.ravel() ** 2,
        np.mean([m.reshape(6, 12).var(axis=0) for m, _, _ in parts], axis=0),
        rtol=1e-5,
    )
    assert result.mean.shape == (2, 3, 2)
    assert ((result.lower < result.mean) & (result.mean < result.upper)).all()


@pytest.mark.slow
@pytest.mark.usefixtures("_close_figures")
def test_propagation_finds_a_known_mean():
    """E exp(-x t) for x ~ Beta(2, 1) is 2 (1 - (1 + t) e^-t) / t²."""
    x, t = np.linspace(0, 1, 12), np.linspace(0.5, 4, 8)
    model = pytgp.spacetime_gp(
        x, np.exp(-np.outer(x, t)), time=t, corr="sqexp", BTE=(100, 300, 10), verb=0, seed=1
    )
    result = model.propagate({"x1": stats.beta(2, 1)}, draws=1000, seed=1)
    assert_allclose(result.mean, 2 * (1 - (1 + t) * np.exp(-t)) / t**2, atol=1e-3)
    assert_allclose(model.propagate(draws=1000, seed=1).mean, (1 - np.exp(-t)) / t, atol=1e-3)
    assert_allclose(result.plot().lines[0].get_ydata(), result.mean)
    maps = on_grid().propagate(draws=5, seed=1).plot(at=1)
    assert maps[0].get_title() == "y1: mean over the inputs, time = 1"
    with pytest.raises(ValueError, match="a distribution for each of the 2 inputs"):
        on_grid().propagate(stats.norm())


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_other_kinds_of_distribution():
    model, normal = on_grid(), stats.multivariate_normal([0.5, 0.4], 1e-12)
    expected = model.propagate([[0.5, 0.4]]).mean
    for inputs in (normal, [stats.Normal(mu=0.5, sigma=1e-6), stats.norm(0.4, 1e-6)]):
        assert_allclose(model.propagate(inputs, draws=3, seed=1).mean, expected, atol=1e-2)
