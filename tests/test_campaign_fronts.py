"""Several objectives: the geometry of a front, its expected improvement, and whole searches."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

import pytgp
from campaigns import loop, quick, study
from pytgp._design.criteria.hypervolume import log_expected_volume
from pytgp._design.fronts import OpenBoxes, is_unbeaten

pytestmark = pytest.mark.usefixtures("_close_figures")
AIMS = {"mass": "min", "life": "max"}


def plain_hypervolume(losses, reference):
    """By the cells of the grid that the points' coordinates make."""
    edges = [
        np.unique(np.r_[each[each < end], end])
        for each, end in zip(losses.T, reference, strict=True)
    ]
    corners = np.array(list(itertools.product(*(each[:-1] for each in edges))))
    sizes = np.array(list(itertools.product(*map(np.diff, edges))))
    return np.prod(sizes, axis=1) @ (losses <= corners[:, None]).all(axis=2).any(axis=1)


@pytest.mark.parametrize("objectives", [2, 3, 4])
@pytest.mark.parametrize("digits", [1, 9])
def test_the_boxes_give_the_hypervolume(objectives, digits):
    """With one digit there are many ties."""
    random, reference = np.random.default_rng(objectives), np.full(objectives, 0.9)
    losses = random.dirichlet(np.ones(objectives), 12) + 0.2 * random.random((12, 1))
    losses = losses.round(digits)
    beats = (losses[:, None] <= losses).all(axis=2) & (losses[:, None] < losses).any(axis=2)
    assert_array_equal(is_unbeaten(losses), ~beats.any(axis=0))
    assert_allclose(
        OpenBoxes.of(losses, reference).hypervolume, plain_hypervolume(losses, reference)
    )
    assert OpenBoxes.of(losses + 1, reference).hypervolume == 0


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_the_expected_improvement_is_that_of_draws(objectives):
    random, reference = np.random.default_rng(1), np.ones(objectives)
    losses = random.dirichlet(np.ones(objectives), 3)
    centre, sd = np.full((1, objectives), 0.4), np.linspace(0.1, 0.3, objectives)[None]
    draws = centre + sd * random.standard_normal((1000, objectives))
    gains = [plain_hypervolume(np.vstack([losses, each]), reference) for each in draws]
    gains = np.array(gains) - plain_hypervolume(losses, reference)

    def deviations_off(centre):
        exact = np.exp(log_expected_volume(OpenBoxes.of(losses, reference), centre, sd))[0]
        return abs(exact - gains.mean()) / (gains.std() / np.sqrt(len(gains)))

    assert deviations_off(centre) < 4 < deviations_off(centre + 0.06)


def test_hopeless_points_are_still_ranked():
    boxes = OpenBoxes.of(np.array([[0.0, 0.5], [0.5, 0]]), np.ones(2))
    centres = np.geomspace(2, 1e6, 20)[:, None] * [1, 1]
    assert (np.diff(log_expected_volume(boxes, centres, np.full((20, 2), 0.01))) < 0).all()


def beam(runs):
    """The front is b = 0.5, where life is the root of mass."""
    waste = (runs["b"] - 0.5) ** 2
    return pd.DataFrame({"life": np.sqrt(runs["a"]) - waste, "mass": runs["a"] + waste})


def test_a_front_is_found_and_drawn():
    design = study(objectives=AIMS, reference={"mass": 1, "life": 0})
    assert design.pareto.empty
    before = loop(design, beam, [8]).hypervolume
    batch = design.ask(4)
    assert pdist(batch).min() > 0.05
    design.tell(batch, beam(batch))
    front = loop(design, beam, [1, 1]).pareto
    assert front.columns.tolist() == ["a", "b", "mass", "life"]
    assert front["mass"].is_monotonic_increasing
    assert front["life"].is_monotonic_increasing
    assert front.equals(design.history.loc[front.index, front.columns])
    assert before < 0.6 < design.hypervolume < 2 / 3
    assert 0 < design.expected_gain < 2 / 3 - design.hypervolume
    assert design.fit.posterior(batch).mean.shape == (4, 2)
    assert design.plot().get_ylabel() == "life (max)"
    with pytest.raises(ValueError, match="see pareto"):
        _ = design.best


def test_without_a_reference_a_front_is_followed_to_its_ends():
    """The first runs show only a tenth of it. A reference that followed them would creep."""

    def simulate(runs):
        return {"f": runs["a"] + runs["b"], "g": 1 - runs["a"] + runs["b"]}

    design = study(objectives={"f": "min", "g": "min"})
    first = pd.DataFrame(pytgp.lhs(10, [[0.45, 0.55], [0, 0.1]], seed=1), columns=["a", "b"])
    design.tell(first, simulate(first))
    assert np.ptp(loop(design, simulate, [1] * 4).pareto["a"]) > 0.5


def test_a_front_keeps_to_its_constraints():
    def simulate(runs):
        return beam(runs).assign(stress=1 - runs["b"])

    limits = {"stress": (None, 0.3), "mass": (None, 0.8)}
    design = loop(study(objectives=AIMS, constraints=limits), simulate, [8, 2, 1, 1])
    assert (design.pareto[["stress", "mass"]] <= [0.3, 0.8]).all(axis=None)
    assert design.X["b"][8:].median() == pytest.approx(0.7, abs=0.03)


def test_a_noisy_front_goes_by_the_fits():
    random, design = np.random.default_rng(0), study(objectives=AIMS, noisy=True)
    runs = design.ask(50)
    design.tell(runs, beam(runs) + 0.1 * random.standard_normal((50, 2)))
    front = design.pareto
    errors = [
        (each[list(AIMS)] - beam(front)).abs().mean(axis=None) for each in (front, design.history)
    ]
    assert errors[0] < 0.6 * errors[1]


def test_four_objectives_by_number_in_matrices():
    def simulate(X):
        return ((X[:, None] - [[0, 0], [0, 1], [1, 0], [1, 1]]) ** 2).sum(axis=2)

    design = quick([[-1, 2]] * 2, objectives=dict.fromkeys(range(1, 5), "min"))
    loop(design, simulate, [12, 3, 1])
    assert (np.abs(design.X[12:] - 0.5) < 0.8).all()
    assert design.plot().shape == (6,)


def test_one_named_objective_leaves_other_columns_to_the_history():
    design = loop(quick(objectives={"life": "max"}), beam, [8, 1])
    assert design.best[1] == design.history["life"].max()
    assert design.history.columns.tolist() == ["a", "b", "life", "status", "best", "mass"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objectives": {"a": "low"}}, r"objectives\['a'\] must be one of 'min', 'max'"),
        ({"objectives": dict.fromkeys("vwxyz", "min")}, "name 1 to 4 outputs"),
        ({"objectives": AIMS, "criterion": "alc"}, "only for 'ei'"),
        ({"objectives": AIMS, "maximize": True}, "maximize must be left out"),
        ({"objectives": AIMS, "reference": {"lief": 0}}, "reference must name some of"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(ValueError, match=message):
        quick(**arguments)


def test_a_misspelt_output_changes_nothing():
    design = pytgp.SequentialDesign({"a": (0, 1), "b": (0, 1)}, criterion="ei", objectives=AIMS)
    runs = design.ask(3)
    with pytest.raises(ValueError, match=r"Z must have the columns \['mass', 'life'\]"):
        design.tell(runs, beam(runs).rename(columns={"life": "lief"}))
    assert (len(design.Z), len(design.pending)) == (0, 3)


def test_the_front_has_no_column_for_the_errors_of_other_runs():
    def simulate(run):
        if run["x"] > 0.5:
            raise RuntimeError("it diverged")
        return {"cost": run["x"], "life": run["x"]}

    objectives = {"cost": "min", "life": "max"}
    design = pytgp.SequentialDesign(
        {"x": (0, 1)}, pytgp.emulate, "ei", objectives=objectives, seed=1
    )
    design.run(simulate, runs=6, verb=0)
    assert design.history["error"].notna().any()
    assert list(design.pareto) == ["x", "cost", "life", "seconds"]
