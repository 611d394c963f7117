"""SequentialDesign in a real study: named spaces, failures, constraints, and being killed."""

import dataclasses
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import pytgp
from common import clearly_above
from pytgp._design import knowledge
from pytgp._design.criteria.improvement import Improvement, log_improvement

pytestmark = pytest.mark.usefixtures("_close_figures")
SQUARE = [[0, 1], [0, 1]]
SPACE = {
    "temp": (300, 400),
    "rate": stats.loguniform(1e-5, 1),
    "layers": range(1, 13),
    "alloy": ["steel", "brass"],
}
SHORT = {"BTE": (300, 600, 15), "sampler": "exact"}
SEEDS = pytest.mark.parametrize("seed", range(2))


def cost(runs):
    shape = ((runs["temp"] - 340) / 50) ** 2 + np.log10(runs["rate"] / 1e-3) ** 2 / 4
    return (shape + (runs["layers"] - 7) ** 2 / 30 + (runs["alloy"] == "steel") / 2).rename("cost")


def run(design, function, sizes):
    for size in sizes:
        design.tell(points := design.ask(size), function(points))
    return design


def study(space=SQUARE, criterion="ei", model=pytgp.emulate, seed=1, **arguments):
    return pytgp.SequentialDesign(space, model, criterion, seed=seed, n_jobs=1, **arguments)


@SEEDS
def test_a_named_space(seed):
    design = run(study(SPACE, seed=seed), cost, [10, *[1] * 12, 3])
    runs, (point, value) = design.X, design.best
    assert [runs[name].dtype.kind for name in ("temp", "rate", "layers")] == ["f", "f", "i"]
    assert not runs.duplicated().any()
    assert (point["layers"], point["alloy"], value) == (7, "brass", pytest.approx(0, abs=0.02))
    assert "cost ~ temp, rate, layers, alloy=steel" in repr(design.fit)
    assert_allclose(design.fit.posterior(runs).mean, design.Z, atol=0.02)
    assert design.fit.plot(proj="rate")[0].get_xscale() == "log"
    assert design.history.columns.tolist() == [*SPACE, "cost", "status", "best"]
    assert design.history["best"].iloc[-1] == value
    assert design.plot().get_ylabel() == "cost"


@pytest.mark.parametrize("model", [pytgp.emulate, pytgp.btgp, pytgp.latent_gp])
def test_a_misspelt_option_is_refused_before_any_run(model):
    with pytest.raises(TypeError, match="no argument 'maximise'; did you mean 'maximize'"):
        pytgp.SequentialDesign(SQUARE, model, "ei", maximise=True)


def test_other_models_are_given_the_logarithm():
    design = run(study(SPACE, "alc", pytgp.bgp, **SHORT), cost, [14, 2])
    assert_allclose(design.fit.X["log10(rate)"], np.log10(design.X["rate"]))


def test_a_finite_space_is_run_once_and_then_is_used_up():
    design = study({"a": range(3), "b": ["p", "q"], "c": [1, 10, 100]})
    run(design, lambda runs: runs["a"] * np.log(runs["c"]) + (runs["b"] == "p"), [8, 3, 1, 1, 5])
    assert len(design.X.drop_duplicates()) == 18
    with pytest.raises(ValueError, match="k must be at most 0"):
        design.ask(1)


@SEEDS
@pytest.mark.parametrize("model", [pytgp.emulate, pytgp.btgp])
def test_one_crash_does_not_hide_the_minimum(seed, model):
    design = study([0, 1], model=model, seed=seed, **SHORT if model is pytgp.btgp else {})
    design.tell([[0.74]], [np.nan])
    run(design, lambda x: (6 * x[:, 0] - 2) ** 2 * np.sin(12 * x[:, 0] - 4), [6] + [1] * 18)
    assert design.best[1] < -5.9


@pytest.mark.parametrize("criterion", ["ei", "alc", "alm"])
def test_a_failing_region_is_learned(criterion):
    """Proposals that ignored it would fail at least three times in ten."""

    def simulate(x):
        return np.where(x[:, 0] < 0.3, np.nan, np.sin(3 * x).sum(axis=1))

    designs = [run(study([[0, 1]] * 3, criterion, seed=seed), simulate, [20]) for seed in range(3)]
    worked = np.concatenate([np.isfinite(simulate(each.ask(8))) for each in designs])
    assert worked.mean() > 0.7


def test_the_edge_of_the_failures_is_found_with_few_of_them(monkeypatch):
    """The best point is on that edge. The fit of the failures alone keeps trying beyond it."""

    def simulate(x):
        return np.where(x[:, 0] < 0.37, np.nan, x[:, 0])

    def designs():
        return [run(study([0, 1], seed=seed), simulate, [6] + [1] * 12) for seed in range(6)]

    swayed = designs()
    monkeypatch.setattr(knowledge, "_POWER_OF_DISTANCES", 0)
    pairs = zip(designs(), swayed, strict=True)
    assert clearly_above([len(plain.failed) - len(own.failed) for plain, own in pairs], 0)
    assert max(each.best[1] for each in swayed) < 0.38


@pytest.mark.parametrize("size", [1, 2, 3])
def test_bold_batches_alternate_with_cautious_ones(size, monkeypatch):
    moods, ballot = [], Improvement.ballot

    def noted(self, *arguments):
        moods.append(self.is_cautious)
        return ballot(self, *arguments)

    monkeypatch.setattr(Improvement, "ballot", noted)
    run(study(), lambda x: np.sin(5 * x).sum(axis=1), [12] + [size] * 4)
    assert moods == [False, True, False, True]


def test_rounded_and_moved_runs_settle_their_pending_points():
    design = study([[1, 8], [0, 1000]])
    asked = design.ask(6)
    design.tell(np.column_stack([asked[:3, 0].round(), asked[:3, 1].round(-2)]), [1, 2, 3])
    design.tell(asked[3] + [0.1, -20], 4)
    assert_array_equal(design.pending, asked[4:])
    design.tell([8.123, -500.1], 5)  # A run of the user's own.
    assert len(design.pending) == 2


def test_runs_can_be_withdrawn():
    design = run(study(SPACE), cost, [12])
    design.tell(failure := design.ask(1), [np.nan])
    before, pending = design.X, design.ask(3)
    design.withdraw(pd.concat([before[2:4], failure, pending[:1]]))
    assert design.X.equals(before.drop([2, 3]).reset_index(drop=True))
    assert design.history["status"].tolist() == ["done"] * 10 + ["pending"] * 2
    assert design.fit.n == 10
    with pytest.raises(ValueError, match="be a pending or told run"):
        design.withdraw(pd.concat([before[:1], before[2:3]]))
    design.withdraw()
    assert (len(design.X), len(design.pending)) == (10, 0)


@pytest.mark.parametrize("z", [-40, -8, -1, 0, 0.5, 6])
def test_the_log_of_the_improvement(z):
    """The integrand is divided by the density at z, which would underflow."""
    scaled, _ = integrate.quad(
        lambda t: t * np.exp(z * t - t**2 / 2), 0, 20, epsabs=0, points=[0.1, 1]
    )
    assert log_improvement(np.array(z)) == pytest.approx(np.log(scaled) + stats.norm.logpdf(z))
    assert np.all(np.diff(log_improvement(-np.geomspace(1e9, 10, 50))) > 0)


def test_the_improvement_is_that_of_the_mixture():
    design = run(
        study(model=pytgp.btgp, BTE=(300, 400, 10)), lambda x: np.sin(7 * x).sum(axis=1), [15]
    )
    points, best = np.random.default_rng(1).random((5, 2)), np.median(design.Z)
    known = dataclasses.replace(design._campaign.knowledge(), losses=np.array([[best]]))
    score = Improvement(known, None, None).log_gain
    quantiles = design.fit.posterior(points, noise=False).quantile(
        (np.arange(20_000) + 0.5) / 20_000
    )
    assert_allclose(np.exp(score(points)), (best - quantiles).clip(0).mean(axis=0), atol=1e-3)


@SEEDS
def test_maximising_under_a_constraint(seed):
    def simulate(x):
        return pd.DataFrame({"stress": (x**2).sum(axis=1), "yield": x.sum(axis=1)})

    design = study(maximize=True, constraints={"stress": (None, 0.5)}, seed=seed)
    point, value = run(design, simulate, [8] + [1] * 8 + [2]).best
    assert (point**2).sum() <= 0.5
    assert value == pytest.approx(1, abs=0.02)
    assert design.fit.response == "yield"
    assert "breaks a constraint" in design.plot().get_legend_handles_labels()[1]


def test_with_noise_the_fit_is_trusted_over_the_luckiest_run():
    gains = []
    for seed in range(10):
        random, design = np.random.default_rng(seed), study(noisy=True)
        X = random.random((60, 2))
        design.tell(X, ((X - 0.4) ** 2).sum(axis=1) + 0.1 * random.standard_normal(60))
        gains.append(abs(design.Z.min()) - abs(design.best[1]))  # The true minimum is 0.
    assert clearly_above(gains, 0)
    assert_allclose(design.optimum[0], 0.4, atol=0.15)
    assert design.optimum[1] <= design.best[1]


@SEEDS
def test_runs_gather_on_a_contour(seed):
    design = study(criterion="contour", threshold=0.6, seed=seed)
    run(design, lambda x: np.hypot(x[:, 0], 0.7 * x[:, 1]), [10, 1, 1, 3, 3])
    assert np.median(np.abs(design.Z[10:] - 0.6)) < 0.02 < np.median(np.abs(design.Z[:10] - 0.6))


@pytest.mark.parametrize(
    ("model", "arguments"),
    [(pytgp.emulate, {}), (pytgp.bgp, SHORT), (pytgp.latent_gp, {"particles": 20})],
)
def test_a_killed_study_resumes_with_the_same_batch(model, arguments, tmp_path):
    design = study(SPACE, model=model, save_to=tmp_path / "study.tgp", **arguments)
    run(design, lambda runs: cost(runs).where(runs["temp"] < 390), [18, 1, 1])
    design.ask(2)
    content, pickled = (tmp_path / "study.tgp").read_bytes(), pickle.dumps(design)
    expected, batch = design.history, design.ask(2)
    for resume in (lambda: pytgp.load(tmp_path / "study.tgp"), lambda: pickle.loads(pickled)):
        (tmp_path / "study.tgp").write_bytes(content)  # As if it had been killed before that batch.
        again = resume()
        assert again.history.equals(expected)
        assert again.ask(2).equals(batch)
    with pytest.raises(ValueError, match="save_to must be a new file"):
        study(SPACE, save_to=tmp_path / "study.tgp")


def test_code_must_be_given_again(tmp_path):
    def density(x):
        return x[:, 0]

    design = run(study(criterion="alc", density=density), lambda x: x[:, 0] * x[:, 1], [8])
    design.save(tmp_path / "study.tgp")
    with pytest.raises(pytgp.LoadError, match=r"load\(path, density=\.\.\.\)"):
        pytgp.load(tmp_path / "study.tgp")
    again = pytgp.SequentialDesign.load(tmp_path / "study.tgp", density=density)
    assert_array_equal(again.ask(1), design.ask(1))


def test_a_refit_starts_from_the_last_fit():
    starts = []

    def model(X, Z, start=None, **arguments):
        starts.append(start)
        return pytgp.emulate(X, Z, start=start, **arguments)

    run(study(model=model), lambda x: np.sin(5 * x).sum(axis=1), [20] + [1] * 6)
    rows = [None if each is None else each.n for each in starts]
    assert rows == [None, 20, 21, 22, None, 24]


def test_one_run_may_be_told_in_any_form():
    design, point = study(SPACE), {"temp": 350, "rate": 0.01, "layers": 3, "alloy": "brass"}
    forms = [
        point,
        pd.Series(point),
        [point],
        list(point.values()),
        pd.DataFrame([point]).iloc[:, ::-1],
    ]
    for form, value in zip(forms, itertools.count()):
        design.tell(form, value)
    assert design.X.to_dict("records") == [point] * 5
    with pytest.raises(ValueError, match=r"column 'alloy' of X must hold only .*got \['tin'\]"):
        design.tell(point | {"alloy": "tin"}, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"space": {"a": (2, 1)}}, "the space of 'a' must have lower < upper"),
        ({"space": {"a": stats.poisson(3)}}, "the space of 'a' must be continuous"),
        ({"space": {"a": ["x", "x"]}}, "two levels, all different"),
        ({"space": {}}, "bounds must have an input"),
        ({"criterion": "contour"}, "threshold must be given"),
        ({"constraints": {"g": (1, 0)}}, r"constraints\['g'\] must be \(lower, upper\)"),
        ({"constraints": {"g": (0, 1)}, "criterion": "alc"}, "only for 'ei'"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(ValueError, match=message):
        study(**arguments)
