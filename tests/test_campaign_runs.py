"""What is told of a run, which run that is, and `run`, which makes them."""

import datetime
import io
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from campaigns import PAIR, TRIPLE, bowl, loop, quick, study

pytestmark = pytest.mark.usefixtures("_close_figures")


# ---- Telling ----


def test_a_failed_run_keeps_and_teaches_its_other_outputs():
    def simulate(runs):
        load = runs.sum(axis=1)
        return pd.DataFrame(
            {"cost": ((runs - 0.6) ** 2).sum(axis=1).where(load <= 1), "load": load}
        )

    design = loop(study(TRIPLE, constraints={"load": (None, 1)}), simulate, [8, 6, 1, 1])
    history = design.history
    assert_allclose(history["load"], history[list(TRIPLE)].sum(axis=1))
    assert_array_equal(history["status"] == "failed", history["load"] > 1)
    assert history["load"][:8].median() > 1.2
    assert history["load"][8:].max() < 1.02
    assert design.best[1] == pytest.approx(3 * (0.6 - 1 / 3) ** 2, abs=0.02)


def test_a_retry_takes_the_place_of_its_failures():
    design = quick()
    runs = design.ask(3, numbered=True)
    design.tell(runs[:2], [np.nan, np.nan])
    design.tell(runs[:1].to_numpy(), [np.nan])
    assert len(design.failed) == 3
    design.tell(runs[:1].to_numpy(), [1.0])
    assert design.history["status"].to_dict() == {1: "failed", 0: "done", 2: "pending"}
    assert design.spent == 4


def test_with_noise_a_success_mends_one_failure():
    design = quick(noisy=True)
    design.tell([[0.5, 0.5]] * 3, [np.nan] * 3)
    design.tell([0.5, 0.5], 1)
    assert (len(design.failed), design.spent) == (2, 4)


def test_a_run_of_ones_own_cancels_no_other():
    for seed in range(20):
        design = quick({"temp": (300, 400), "p": (0, 1)}, seed=seed)
        runs = design.ask(4)
        design.tell({"temp": 300, "p": 0}, 1)
        is_near = (runs["temp"] < 305) & (runs["p"] < 0.05)
        assert len(design.pending) == 4 - is_near.any()


def test_a_run_is_known_by_one_input_when_the_weather_sets_another():
    design = quick()
    runs = design.ask(6)
    design.tell(runs.assign(b=1 - runs["b"])[:5], range(5))
    assert design.pending.equals(runs[5:].reset_index(drop=True))
    at_bound = design.ask(1, fixed={"a": 1})
    with pytest.warns(UserWarning, match="only in a, so that one stays pending"):
        design.tell(at_bound.assign(b=(at_bound["b"] + 0.5) % 1), [1])


def test_numbers_outlast_a_spreadsheet():
    design = quick()
    assert design.ask(2).index.tolist() == design.ask(2).index.tolist() == [0, 1]
    design.withdraw(design.pending[:1])
    runs = design.ask(3, numbered=True)
    assert (runs.index.tolist(), runs.index.name) == ([4, 5, 6], "run")
    sheet = pd.read_csv(io.StringIO(runs[::-1].assign(a=0.5, b=0.5, y=[6, 5, 4]).to_csv()))
    design.tell(sheet, sheet["y"])
    assert design.history["y"].dropna().to_dict() == {6: 6, 5: 5, 4: 4}
    assert design.history.columns.tolist() == ["a", "b", "y", "status", "best"]
    design.tell(sheet[:1], [7])  # A second result is kept too.
    assert design.history.index.tolist() == [6, 5, 4, 7, 1, 2, 3]


def test_numbers_pair_the_rows_of_results():
    design = quick()
    runs = design.ask(3, numbered=True)
    with pytest.raises(ValueError, match=r"run numbers of Z must be those of X, \[0, 1, 2\]"):
        design.tell(runs, pd.DataFrame({"run": [0, 1, 1], "y": 1}))
    design.tell(runs, pd.DataFrame({"run": [2, 0, 1], "y": [12, 10, 11]}))
    assert design.history["y"].to_dict() == {0: 10, 1: 11, 2: 12}


def test_a_sheet_that_grows_can_be_told_whole_each_time():
    design = quick(noisy=True)
    sheet = design.ask(4, numbered=True).assign(a=0.5, status="ok", y=[1, 2, 3, 4]).reset_index()
    for rows in (2, 4, 4):
        design.tell(sheet[:rows], sheet["y"][:rows])
    assert (design.Z.tolist(), len(design.pending)) == ([1, 2, 3, 4], 0)
    assert set(design.history["status_"]) == {"ok"}


def test_a_column_of_the_laboratorys_own_is_no_number():
    design = quick()
    design.run(lambda run: np.nan, runs=3, verb=0)
    design.tell({"a": 0.5, "b": 0.5, "run": 1}, 7)
    assert (len(design.failed), design.history["run"].iloc[-1]) == (3, 1)


def test_a_number_says_which_replicate_is_withdrawn():
    design = quick({"a": [0, 0.5, 1], "b": 1}, noisy=True)
    runs = design.ask(6, numbered=True)
    design.withdraw(runs[:1])
    assert design.history.index.tolist() == [1, 2, 3, 4, 5]


def test_a_value_that_a_batch_shares_identifies_no_run():
    design = quick()
    design.ask(3, fixed={"a": np.pi / 10})
    design.withdraw(design.pending[design.pending["b"] > 0.94])
    count = len(design.pending)
    with pytest.warns(UserWarning, match="stays pending"):
        design.tell({"a": np.pi / 10, "b": 1}, 1)
    assert len(design.pending) == count > 1


def test_outputs_and_their_error_bars_go_by_name():
    design = study(objectives={"f": "min", "g": "min"})
    design.tell(design.ask(2), {"f": [1, 2], "g": [3, 4]}, pd.Series({"g": 0.2, "f": 0.1}))
    assert design.history[["f_var", "g_var"]].to_numpy().tolist() == [[0.1, 0.2]] * 2
    with pytest.raises(ValueError, match=r"Z must have the columns \['cost'\]"):
        quick(objectives={"cost": "min"}).tell([0.5, 0.5], {"hours": 3})


def test_without_numbers_the_history_counts_in_the_order_told():
    design = quick([[0, 1]] * 2)
    design.tell(design.ask(3)[::-1], [3, 2, 1])
    assert design.history.index.equals(pd.RangeIndex(3))
    assert design.ask(1, numbered=True).columns.tolist() == ["x1", "x2"]


def test_further_columns_are_kept():
    design = quick(constraints={"load": (0, 1)})
    runs = design.ask(3)
    with pytest.raises(ValueError, match="If `objectives` names the outputs"):
        design.tell(runs, {"cost": [1, 2, 3], "load": 0.5, "hours": 1})
    design.tell(runs[:1].assign(node="n7"), {"cost": 1, "load": 0.5})
    more = {"cost": [2, 3], "load": 0.5, "took": datetime.timedelta(minutes=2), "ok": [True, None]}
    design.tell(runs[1:], pd.DataFrame(more))
    kept = design.history[["node", "took", "ok"]].astype(object).where(lambda t: t.notna(), None)
    assert kept.to_numpy().tolist() == [["n7", None, None], [None, 120, True], [None, 120, None]]


def test_error_bars_weigh_the_runs():
    design = study()
    runs, variances = design.ask(20), np.r_[1, np.full(19, 1e-6)]
    design.tell(runs, bowl(runs) - np.r_[1.5, np.zeros(19)], noise_var=variances)
    assert_array_equal(design.fit.params.noise_var[:, 0], variances)
    assert_array_equal(design.history["z_var"], variances)
    assert design.best[1] == pytest.approx(bowl(runs).min(), abs=0.01)
    with pytest.raises(ValueError, match="noise_var must be variances"):
        design.tell([0.5, 0.5], 1, noise_var=-1)
    with pytest.raises(ValueError, match="as emulate does and btgp does not"):
        pytgp.SequentialDesign(PAIR).tell([0.5, 0.5], 1, noise_var=1)


def test_the_arrays_can_still_be_edited():
    design = loop(quick([[0, 1]] * 2), lambda X: X.sum(axis=1), [8])
    results = design.Z
    design.withdraw(design.ask())
    results[0] = -1
    assert design.best[1] == -1
    design.X = design.X[1:]
    design.Z = design.Z[1:]
    assert len(design.fit.Z) == len(design.history) == 7


@pytest.mark.parametrize(
    "wrapper",
    [
        lambda X, Z, **more: pytgp.emulate(X, Z, **more),
        lambda X, Z, **more: pytgp.emulate(X, Z, outcome="real", **more),
    ],
)
def test_a_wrapped_emulate_keeps_the_best_run(wrapper, recwarn):
    X = np.random.default_rng(0).random((40, 2))
    design = pytgp.SequentialDesign([[0, 1]] * 2, wrapper, "ei", seed=1, n_jobs=1, rehearse=False)
    design.tell(X, np.where(np.arange(40) == 7, -30, X.sum(axis=1)))
    assert len(design.fit.outliers) == 0
    assert not [each for each in recwarn if "outliers" in str(each.message)]


def test_under_a_transform_with_noise_the_criteria_follow_the_mean():
    """The median of these results is 0.78 of their mean."""
    random = np.random.default_rng(0)
    x = random.random((300, 1))
    design = study([[0, 1]], maximize=True, noisy=True)
    design.tell(x, np.exp(2 * np.sin(3 * x[:, 0]) + 0.7 * random.normal(size=300)))
    surface = design.fit.posterior(design.ask(1), noise=False)
    gains = (surface.quantile(np.arange(0.5, 2000) / 2000) - design.best[1]).clip(0)
    assert surface.mean[0] == pytest.approx(np.exp(2 + 0.7**2 / 2), abs=3 * surface.std[0])
    assert design.expected_gain == pytest.approx(gains.mean(), rel=0.3)


# ---- Codes of several costs ----

CODES = {"fidelity": {"mesh": ["coarse", "fine"]}, "costs": {"coarse": 1, "fine": 10}}


def meshed(runs):
    truth = np.sin(9 * runs["a"]) + np.cos(7 * runs["b"]) * runs["a"]
    return np.where(runs["mesh"] == "fine", truth, 2 * truth - 5 + 0.2 * runs["b"])


def test_cheap_runs_find_the_way_and_a_dear_one_is_best():
    design = study(**CODES)
    design.tell(runs := design.ask(16), meshed(runs))
    assert runs["mesh"].value_counts().to_dict() == {"coarse": 12, "fine": 4}
    assert design.run(meshed, budget=160, verb=0) == "the budget is spent"
    assert 150 < design.spent <= 160
    assert set(design.X["mesh"][16:]) == {"coarse", "fine"}
    point, value = design.best
    assert (point["mesh"], value) == ("fine", pytest.approx(-1.53, abs=0.05))
    assert (design.ask(2, fixed={"mesh": "coarse"})["mesh"] == "coarse").all()
    assert "only informs the fit" in design.plot().get_legend_handles_labels()[1]


def test_a_fixed_code_keeps_the_rules():
    def is_meshable(runs):
        return (runs["mesh"] == "fine") | (runs["a"] < 0.2)

    design = loop(study(subject_to=is_meshable, **CODES), meshed, [16])
    assert design.fit is not None
    assert (design.ask(3, fixed={"mesh": "coarse"})["a"] < 0.2).all()
    assert is_meshable(design.ask(3)).all()
    assert design.optimum[0]["mesh"] == "fine"


def test_each_code_runs_each_row_of_a_pool_once():
    points = pd.DataFrame(pytgp.lhs(9, [[0, 1]] * 2, seed=1), columns=list(PAIR))
    points["kind"] = list("xxxxyyyyz")
    pool = points.merge(pd.DataFrame({"mesh": ["coarse", "fine"]}), how="cross")
    design = loop(study(None, pool=pool, **CODES), meshed, [6, 4, 4, 4])
    assert len(design.X.merge(pool).drop_duplicates()) == 18


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"costs": [1, 2]}, "costs must be None without fidelity"),
        (CODES | {"costs": None}, "costs must be a positive number for each"),
        (CODES | {"costs": [5, 1]}, "rising from the cheapest"),
        (CODES | {"space": PAIR | {"mesh": ["p", "q"]}}, "have the levels that the bounds give"),
    ],
)
def test_bad_codes(arguments, message):
    with pytest.raises(ValueError, match=message):
        study(**arguments)


# ---- run ----


def fragile(run):
    if run["a"] > 0.7:
        raise RuntimeError("the mesh is tangled")
    return {"cost": bowl(run), "solver": "direct"}


def check_run(executor):
    design = quick(objectives={"cost": "min"})
    reason = design.run(fragile, runs=12, executor=executor, verb=0)
    history = design.history
    assert reason == "the study has its 12 runs"
    assert sorted(history.index) == list(range(12))
    assert_array_equal(history["status"], np.where(history["a"] > 0.7, "failed", "done"))
    assert set(history["error"].dropna()) == {"RuntimeError: the mesh is tangled"}
    assert_allclose(design.Z, bowl(design.X))
    assert set(history["solver"].dropna()) == {"direct"}
    assert (history["seconds"] > 0).all()


def test_run_here_and_in_processes():
    check_run(None)
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        check_run(pool)


def test_run_on_dask():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 3}
    with distributed.Client(dashboard_address=None, **options) as client:
        check_run(client)


def test_a_slow_run_holds_up_no_other_worker():
    """The first run ends only after the ninth has begun."""
    begun, ninth = [], threading.Event()

    def simulate(run):
        begun.append(run)
        if len(begun) == 9:
            ninth.set()
        assert run is not begun[0] or ninth.wait(120)
        return bowl(run)

    design = quick()
    with ThreadPoolExecutor(2) as pool:
        design.run(simulate, runs=9, executor=pool, verb=0)
    assert (len(design.Z), len(design.pending)) == (9, 0)


def test_run_shows_progress_and_stops_when_little_is_left_to_gain(capsys):
    design = study()
    assert design.expected_gain == np.inf
    assert design.run(bowl, runs=40, until_gain=1e-4) == "the expected gain is below 0.0001"
    assert len(design.Z) < 25
    assert design.best[1] < 1e-3
    lines = capsys.readouterr().err.splitlines()
    assert lines[0].startswith("run: 1 of 40: z ")
    assert len(lines) == len(design.Z) + 1


def test_reading_the_expected_gain_changes_no_proposal():
    first, second = (loop(quick(criterion="alc"), bowl, [8]) for _ in range(2))
    assert 0 < first.expected_gain < np.std(first.Z)
    assert first.ask(2).equals(second.ask(2))


def test_run_stops_with_its_pool_or_its_time():
    design = quick(None, pool=pd.DataFrame({"a": [0.1, 0.2, 0.4], "b": [0.3, 0.5, 0.9]}))
    with ThreadPoolExecutor(2) as pool:
        assert design.run(bowl, runs=10, executor=pool, verb=0) == "no run is left to be made"
    assert len(design.Z) == 3
    assert quick().run(bowl, seconds=1e-9, verb=0) == "the time is up"


def test_mistakes_in_a_simulator_are_named_and_kept():
    design = quick(objectives={"cost": "min", "life": "max"})
    with pytest.raises(ValueError, match=r"(?s)Z must have the columns.*simulate for run 0"):
        design.run(lambda run: {"cost": 1, "lief": 2}, runs=5, verb=0)
    assert design.history["error"].tolist() == ["simulate returned {'cost': 1, 'lief': 2}"]
    with pytest.warns(UserWarning, match="every run raised an error; the last was KeyError: 'c'"):
        design.run(lambda run: run["c"], runs=3, verb=0)
    with pytest.raises(ValueError, match="runs must be given, or else budget"):
        design.run(bowl)


def test_pending_runs_keep_to_the_budget():
    design = quick()
    design.ask(6)
    assert design.run(bowl, budget=4, verb=0) == "the budget is spent"
    assert (design.spent, len(design.pending)) == (4, 2)


def test_two_calls_of_run_make_each_run_once():
    design, made, both = quick(candidates=30), [], threading.Barrier(2)

    def simulate(run):
        made.append(tuple(run.values()))
        if len(made) <= 2:
            both.wait(120)
        return bowl(run)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: design.run(simulate, runs=6, verb=0), range(2)))
    assert len(made) == len(set(made)) == len(design.Z) == 6


def test_a_list_beside_the_outputs_is_a_remark():
    design = quick(objectives={"cost": "min"})
    design.run(lambda run: {"cost": 1, "residuals": [3, 2, 1]}, runs=1, verb=0)
    assert design.history["residuals"].tolist() == ["[3, 2, 1]"]


def test_runs_under_way_are_kept_when_another_returns_nonsense():
    design, turns, both = quick(objectives={"cost": "min"}), iter(range(2)), threading.Barrier(2)

    def simulate(run):
        is_slow = next(turns)
        both.wait(120)
        while is_slow and not len(design.failed):
            time.sleep(0.01)
        return 1 if is_slow else {"hours": 1}

    with ThreadPoolExecutor(2) as pool, pytest.raises(ValueError, match="have the columns"):
        design.run(simulate, runs=2, executor=pool, verb=0)
    assert design.Z.tolist() == [1]


def test_a_search_that_only_fails_ends():
    design = quick(candidates=10)
    assert design.run(lambda run: np.nan, until_gain=1, verb=0) == "20 runs in a row failed"
