"""Designs whose inputs have distributions, and those that serve a probability or a calibration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pytgp
from common import within_monte_carlo_error
from pytgp._design.space import Space

LAWS = {"a": stats.gamma(3), "b": stats.truncnorm(-2, 3), "c": (0, 1)}
NORMAL = {"a": stats.norm(), "b": stats.norm()}


def run(design, simulate, sizes):
    for size in sizes:
        runs = design.ask(size)
        design.tell(runs, simulate(*np.asarray(runs).T))
    return design


def test_a_space_draws_from_its_distributions():
    space = Space.read(LAWS).correlated({("a", "c"): 0.5})
    normal = np.random.default_rng(1).normal(size=(10, 4000, 3))
    draws = [space.from_unit(space.from_normal(each)) for each in normal]
    found = [[*each.mean(axis=0), stats.spearmanr(each[:, 0], each[:, 2])[0]] for each in draws]
    assert within_monte_carlo_error(found, [3, LAWS["b"].mean(), 0.5, 0.5])
    assert_allclose(space.from_unit(space.to_unit(draws[0])), draws[0])


def test_the_density_on_the_cube_weighs_as_the_draws_fall():
    space, random = Space.read(LAWS).correlated({("a", "c"): 0.5}), np.random.default_rng(1)

    def products(unit, weights=None):
        values = space.from_unit(unit)
        return np.average(values * values[:, [2]], axis=0, weights=weights)

    even = random.random((10, 4000, 3))
    drawn = np.array([products(space.from_normal(each)) for each in random.normal(size=even.shape)])
    assert within_monte_carlo_error(
        [products(each, np.exp(space.log_density(each))) for each in even] - drawn, 0
    )
    assert not within_monte_carlo_error([products(each) for each in even] - drawn, 0)


def test_a_contour_design_pins_down_four_ways_to_fail():
    def margin(a, b):
        return np.minimum(3 + 0.1 * (a - b) ** 2 - abs(a + b) / 2**0.5, 6 / 2**0.5 - abs(a - b))

    design = pytgp.SequentialDesign(NORMAL, pytgp.emulate, "contour", threshold=0, seed=1)
    before = run(design, margin, [20]).fit.probability(NORMAL, below=0, seed=1)
    after = run(design, margin, [10] * 5).fit.probability(NORMAL, below=0, seed=1)
    assert after.high - after.low < (before.high - before.low) / 5
    assert after.value == pytest.approx(4.46e-3, rel=0.05)


def test_a_density_keeps_a_contour_design_where_it_is_probable():
    def reach(**density):
        design = pytgp.SequentialDesign(
            [[-6, 6]] * 3, pytgp.emulate, "contour", threshold=0, seed=1, **density
        )
        run(design, lambda a, b, c: 3 - a + 0.3 * np.sin(b) * c, [15, 4, 4])
        return np.median(np.linalg.norm(design.X[15:], axis=1))

    assert reach(density=lambda x: np.exp(-np.sum(x**2, axis=1) / 2)) < 4.5 < reach()


def test_a_calibration_design_closes_in_and_resumes_from_its_file(tmp_path):
    def simulate(a, b):
        return {"sum": np.sin(a) + b, "product": a * np.exp(b / 3), "idle": a * b}

    measured = {
        "observed": {"sum": np.sin(1) - 0.5, "product": np.exp(-0.5 / 3)},
        "observed_var": 0.01**2,
    }
    design = pytgp.SequentialDesign(
        NORMAL, pytgp.emulate, "calibrate", correlation={("a", "b"): -0.3}, seed=1, **measured
    )
    run(design, simulate, [12, 4, 4]).save(tmp_path / "study.tgp")
    runs = design.ask(3)
    assert (np.linalg.norm(runs - [1, -0.5], axis=1) < 0.3).all()
    assert_array_equal(pytgp.load(tmp_path / "study.tgp").ask(3), runs)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": {"a": stats.poisson(3)}}, "be continuous"),
        ({"criterion": "calibrate"}, "observed must be given"),
        ({"observed": 1, "observed_var": 1}, "and only then"),
        ({"criterion": "calibrate", "observed": "high", "observed_var": 1}, "be numbers"),
        ({"criterion": "ei", "correlation": {("a", "b"): 0.5}}, "be None for 'ei'"),
        ({"correlation": {("a", "x"): 0.5}}, "correlation.*'x'"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pytgp.SequentialDesign(**{"bounds": NORMAL} | arguments)


def test_a_density_that_is_zero_everywhere_is_refused():
    design = pytgp.SequentialDesign(
        NORMAL, pytgp.emulate, "contour", threshold=0, density=lambda x: 0 * x["a"], seed=1
    )
    with pytest.raises(ValueError, match="density must be positive somewhere"):
        run(design, np.add, [8, 1])
