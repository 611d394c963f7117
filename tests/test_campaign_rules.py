"""Where runs may go: rules, pools, fixed and conditional inputs, and bounds that change."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pytgp
from campaigns import PAIR, TRIPLE, bowl, loop, quick, study
from pytgp._design import rules, scatter
from pytgp._design.region import Region
from pytgp._design.space import Space

SHORT = {"BTE": (100, 300, 10)}


def beyond(runs):
    """Its minimum is outside all the rules here."""
    return ((runs.select_dtypes("number") - 0.8) ** 2).sum(axis=1)


@pytest.mark.parametrize(
    ("text", "coefficients", "relation", "total"),
    [
        ("a + 2*b <= 1", [1, 2, 0], "<=", 1),
        ("2 * a <= b", [2, -1, 0], "<=", 0),
        ("(a - 1e-1) / 2 > -b * 3", [-0.5, -3, 0], "<", -0.05),
        ("a + `a (mm)` = 1", [1, 0, 1], "==", 1),
        ("a (mm) ≥ 0.5 - a", [-1, 0, -1], "<=", -0.5),
    ],
)
def test_the_text_of_a_rule(text, coefficients, relation, total):
    (rule,) = rules.parse([text], Space.read(PAIR | {"a (mm)": (0, 1)}))
    assert (rule.coefficients.tolist(), rule.relation) == (coefficients, relation)
    assert rule.total == pytest.approx(total)


@given(st.text("ab01 +-*/()<=>.e_'[]:,\0\n", max_size=20))
@settings(max_examples=300, derandomize=True)
def test_any_text_is_a_rule_or_a_clear_error(text):
    try:
        found = rules.parse([text], Space.read(PAIR))
    except ValueError as error:
        assert "subject_to must" in str(error)  # noqa: PT017
    else:
        assert all(np.isfinite(each.coefficients).all() for each in found)


def test_text_is_never_evaluated(tmp_path):
    mark = tmp_path / "mark"
    with pytest.raises(ValueError, match="be a linear rule"):
        quick(subject_to=[f"open({str(mark)!r}, 'w').close() <= b"])
    assert not mark.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"subject_to": ["a * b <= 1"]}, "be a linear rule"),
        ({"subject_to": ["a / 0 <= 1"]}, "be a linear rule"),
        ({"subject_to": ["-" * 9000 + "a <= 1"]}, "be a linear rule"),
        ({"subject_to": ["a + bb <= 1"]}, "must name inputs; got 'bb'.*did you mean 'b'"),
        ({"subject_to": ["a - a <= 1"]}, "involve an input"),
        ({"subject_to": [3]}, "be a list of linear rules"),
        ({"subject_to": ["a + b >= 3"]}, r"no run was found .* subject_to=\['a \+ b >= 3'\]"),
        ({"subject_to": ["a == 0.2", "a == 0.3"]}, "no run was found"),
        ({"subject_to": lambda runs: runs["a"] > 2}, "no run was found"),
        ({"subject_to": lambda runs: runs["a"] - 0.5}, "be True or False for each"),
        ({"space": {"n": range(9), "m": range(9)}, "subject_to": "2*n == 2*m + 1"}, "no run"),
        ({"space": PAIR | {"k": ["x", "y"]}, "subject_to": "k <= 1"}, "on 'k' as a function"),
        ({"pool": {"a": [2, 3], "b": [0, 1]}}, "no row of pool lies within the bounds"),
        ({"pool": {"a": [0, np.nan], "b": [0, 1]}}, "pool must have no missing .* row 1"),
        ({"pool": {"a": [0, 1]}}, r"pool must have the columns \['b'\]"),
        ({"only_if": {"a": {"b": 1}}}, "name a category"),
        ({"space": PAIR | {"k": ["x", "y"]}, "only_if": {"a": {"k": "z"}}}, "hold only"),
    ],
)
def test_bad_settings(arguments, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        quick(save_to=tmp_path / "study.tgp", **arguments)
    assert not list(tmp_path.iterdir())


MIXED = {
    "a": stats.loguniform(1e-3, 1),
    "b": (0, 1),
    "n": range(5),
    "m": [0, 1, 4],
    "k": ["x", "y"],
}
CASES = {
    "budget": (TRIPLE, ["a + b + c <= 1"], lambda r: r.a + r.b + r.c <= 1),
    "shares": (
        TRIPLE,
        ["a + b + c == 1", "2 * a <= b"],
        lambda r: ((r.a + r.b + r.c - 1).abs() < 1e-12) & (2 * r.a <= r.b),
    ),
    "slab": (PAIR, ["0.99999 <= a + b <= 1"], lambda r: (r.a + r.b).between(0.99999, 1)),
    "two sides": (PAIR, ["a + b <= 1", "a + b >= 1"], lambda r: (r.a + r.b - 1).abs() < 1e-12),
    "ring": (
        TRIPLE,
        ["c < a", lambda r: np.hypot(r.a, r.b).between(0.5, 0.55)],
        lambda r: np.hypot(r.a, r.b).between(0.5, 0.55) & (r.c < r.a),
    ),
    "mixed": (
        MIXED,
        ["a + b + n / 4 <= 0.9", "n + m == 4", lambda r: (r.k == "x") | (r.b < 0.2)],
        lambda r: (r.a + r.b + r.n / 4 <= 0.9) & (r.n + r.m == 4) & ((r.k == "x") | (r.b < 0.2)),
    ),
}


@pytest.mark.parametrize("criterion", ["ei", "alc", "alm", "contour"])
@pytest.mark.parametrize("name", CASES)
def test_no_proposal_breaks_a_rule(name, criterion):
    space, subject_to, keeps = CASES[name]
    threshold = {"threshold": 0.8} if criterion == "contour" else {}
    design = quick(space, criterion, subject_to=subject_to, candidates=80, **threshold)
    loop(design, beyond, [1, 2 * len(space) + 3, 3, 1, 1])
    assert design.fit is not None
    assert keeps(design.X).all()
    assert not design.X.duplicated().any()
    assert keeps(design.optimum[0].to_frame().T.infer_objects()).all()


@pytest.mark.parametrize(
    ("subject_to", "least"),
    [
        ("a + b + c <= 1", 3 * (0.8 - 1 / 3) ** 2),
        (
            ["a + b + c == 1", "2 * a <= b"],
            (0.8 - 3 / 14) ** 2 + (0.8 - 6 / 14) ** 2 + (0.8 - 5 / 14) ** 2,
        ),
        (lambda r: (r**2).sum(axis=1) <= 0.75, 3 * 0.3**2),
    ],
)
def test_an_optimum_on_the_edge_is_found(subject_to, least):
    design = loop(study(TRIPLE, subject_to=subject_to), beyond, [10, 1, 1, 1, 1])
    assert least - 1e-9 <= design.best[1] < least + 1e-3


def test_shares_are_given_to_a_linear_model_without_the_last():
    design = pytgp.SequentialDesign(TRIPLE, pytgp.bgp, subject_to="a + b + c = 1", seed=1, **SHORT)
    assert loop(design, beyond, [10, 2]).fit.X.columns.tolist() == ["a", "b"]


@pytest.mark.parametrize("inputs", [3, 15])
def test_shares_are_spread_evenly(inputs):
    """Rejection serves for 3, and a walk for 15. Each share is then Beta(1, inputs - 1)."""
    space = Space.read([[0, 1]] * inputs)
    region = Region.read(space, " + ".join(space.names) + " == 1", None)
    shares = scatter.points(region, 600, np.random.default_rng(1))
    assert_allclose(shares.sum(axis=1), 1, rtol=0, atol=1e-12)

    def least_chance(others):
        return min(stats.kstest(each, stats.beta(1, others).cdf).pvalue for each in shares.T)

    assert least_chance(inputs - 1) > 1e-3 / inputs > least_chance(1.5 * (inputs - 1))


def test_many_integers_with_a_fixed_sum():
    space = {f"n{j}": range(0, 101, 5) for j in range(12)}
    runs = quick(space, subject_to=" + ".join(space) + " == 100").ask(10)
    assert (runs.sum(axis=1) == 100).all()
    assert len(runs.drop_duplicates()) == 10


@pytest.mark.parametrize("criterion", ["ei", "alc", "alm"])
def test_a_pool_is_run_once_and_then_is_used_up(criterion):
    pool = pd.DataFrame(0.1 + pytgp.lhs(14, [[0, 1]] * 2, seed=3) / 3, columns=["a", "b"])
    pool["n"], pool["kind"] = np.arange(14) % 3, ["x", "y"] * 7
    design = loop(quick(None, criterion, pool=pd.concat([pool, pool])), bowl, [11, 1])
    before = design.history
    with pytest.raises(
        ValueError, match="k must be at most 2, the number of runs left in the pool"
    ):
        design.ask(3)
    assert design.history.equals(before)
    loop(design, bowl, [2])
    assert design.X.sort_values("a").to_dict("records") == pool.sort_values("a").to_dict("records")
    assert design.expected_gain == 0


def test_the_best_of_a_large_pool_is_found_and_its_neighbour_stays_pending():
    pool = pd.DataFrame(np.random.default_rng(0).random((5000, 2)), columns=["a", "b"])
    design = loop(study(pool=pool, subject_to="a >= 0.4"), bowl, [8, 1, 1, 1])
    assert design.best[1] == bowl(pool.query("a >= 0.4")).min()
    asked = design.ask(1)
    neighbour = pool.query("a >= 0.4").iloc[
        lambda t: np.argsort(np.hypot(*(t - asked.iloc[0]).T.values))[1:2]
    ]
    design.tell(neighbour, bowl(neighbour))
    assert design.pending.equals(asked)


def test_a_fixed_input_gets_the_best_of_the_others_for_it():
    def cost(runs):
        return (runs["a"] - runs["b"]) ** 2 + 3 * runs["b"]

    design = loop(study(), cost, [12])
    runs = design.ask(3, fixed={"b": 0.7})
    assert (runs["b"] == 0.7).all()
    assert runs["a"][0] == pytest.approx(0.7, abs=0.1)
    assert runs["a"].is_unique
    before = design.history
    for fixed, message in [({"B": 1}, "did you mean 'b'"), ({"b": 2}, "that the space allows")]:
        with pytest.raises(ValueError, match=message):
            design.ask(1, fixed=fixed)
    assert design.history.equals(before)


def test_fixed_inputs_together_with_rules():
    design = quick(TRIPLE | {"k": ["x", "y"]}, subject_to=["a + b + c == 1", "b >= 0.2"])
    runs = design.ask(4, fixed={"c": 0.5, "k": "y"})
    assert_allclose(runs["a"] + runs["b"], 0.5)
    assert (runs["k"] == "y").all()
    with pytest.raises(ValueError, match=r"no run was found .* fixed values of \['c'\]"):
        design.ask(1, fixed={"c": 0.9})


def test_an_input_that_applies_to_one_level():
    def cost(runs):
        return (runs["a"] - 0.3) ** 2 + ((runs["spin"] - 0.9) ** 2).fillna(0.1)

    space = {"a": (0, 1), "method": ["plain", "spun"], "spin": (0, 1)}
    design = loop(study(space, only_if={"spin": {"method": "spun"}}), cost, [10, 2, 1, 1, 1])
    assert_array_equal(design.X["spin"].isna(), design.X["method"] == "plain")
    assert design.best[1] < 0.01
    design.tell({"a": 0.5, "method": "plain"}, 0.14)
    with pytest.raises(ValueError, match="no missing"):
        design.tell({"a": 0.5, "method": "spun"}, 1)


def test_runs_outside_the_region_inform_the_fit_but_are_never_best():
    design = study({"a": (0.5, 1), "b": (0, 1)}, subject_to="b <= 0.5")
    old = pd.DataFrame(pytgp.lhs(14, [[0, 0.45], [0, 1]], seed=1), columns=["a", "b"])
    old.loc[14] = 0.5, 0.6
    design.tell(old, bowl(old))
    assert (design.best, design.fit.n) == (None, 15)
    assert design.history["best"].isna().all()
    assert loop(design, bowl, [1, 1]).best[1] == pytest.approx(0.05, abs=1e-3)


def test_bounds_change_midway():
    design = loop(study(PAIR | {"k": ["x", "y"]}), bowl, [10])
    design.bounds = {"a": (0.5, 2), "k": ["z", "y"]}
    loop(design, bowl, [3, 1, 1])
    assert design.X["a"][10:].between(0.5, 2).all()
    assert set(design.X["k"][10:]) == {"y", "z"}
    assert set(design.X["k"][:10]) == {"x", "y"}
    assert design.best[1] == pytest.approx(0.04, abs=0.01)
    before = design.bounds
    for bounds, message in [
        ({"A": (0, 1)}, "did you mean 'a'"),
        ({"k": (0, 1)}, "stay a category"),
    ]:
        with pytest.raises(ValueError, match=message):
            design.bounds = bounds
    assert_array_equal(design.bounds, before)

    plain = quick([[0, 1]] * 2, subject_to="x1 + x2 <= 1")
    with pytest.raises(ValueError, match="no run was found"):
        plain.bounds = [[0.6, 1]] * 2
    plain.bounds = [[-2, -1], [0, 1]]
    assert (plain.ask(3)[:, 0] <= -1).all()


def test_many_levels():
    effects = dict(zip(map(str, "ABCDEFGHIJKLMNOPQRSTUVWX"), np.linspace(0, 1, 24), strict=True))
    design = study({"ligand": list(effects), "t": (0, 1)})
    loop(design, lambda runs: runs["ligand"].map(effects) + (runs["t"] - 0.3) ** 2, [12, 12, 6])
    assert design.X["ligand"].nunique() == 24
    assert loop(design, lambda runs: runs["ligand"].map(effects), [1]).X["ligand"].iloc[-1] < "E"


def test_asking_one_at_a_time_fills_the_space_evenly():
    """Even runs have a fifth of their values in the outer fifth. The furthest points had half."""
    design = quick([[0, 1]] * 8)
    runs = np.vstack([design.ask(1) for _ in range(16)])
    is_outer = np.abs(runs - 0.5) > 0.4
    assert stats.binomtest(is_outer.sum(), is_outer.size, 0.2).pvalue > 0.01
    assert stats.binomtest(is_outer.sum(), is_outer.size, 0.4).pvalue < 0.01


@pytest.mark.parametrize(
    "law", [stats.loguniform(1, 100, loc=-5), stats.loguniform(1, 100, loc=5), stats.uniform(-1, 3)]
)
def test_a_shifted_distribution_is_what_it_says(law):
    space = Space.read({"a": law})
    values = space.from_unit(space.from_normal(stats.norm.ppf([[0.1], [0.5], [0.9]])))
    assert_allclose(values[:, 0], law.ppf([0.1, 0.5, 0.9]), atol=0.02)
    assert quick({"a": law}).ask(5)["a"].between(*law.support()).all()


def test_one_value_and_frequencies_are_read_as_in_other_studies():
    inputs = {"a": stats.norm(), "b": (0, 1), "g": 9.81, "k": {"x": 3, "y": 1}}
    space = Space.read(inputs)
    draws = space.from_unit(
        space.from_normal(np.tile(stats.norm.ppf(np.arange(0.5, 100) / 100), (4, 1)).T)
    )
    assert space.table(draws)["k"].value_counts().to_dict() == {"x": 75, "y": 25}
    design = loop(study(inputs, "alc"), bowl, [12, 2])
    assert (design.X["g"] == 9.81).all()
    assert design.fit.propagate(inputs, seed=1).mean == pytest.approx(1.09 + 0.28 / 3, rel=0.05)


def test_rows_of_a_pool_that_are_close_or_told_rounded_are_each_run_once():
    pool = pd.DataFrame({"a": [0, 1e-9, 1e-8, 0.123456, 0.654321, 1], "b": 0.5})
    design = study(PAIR, pool=pool)
    asked = []
    for _ in range(6):
        run = design.ask()
        asked.append(run["a"][0])
        design.tell(run.round(2) if asked[-1] > 0.1 else run, bowl(run), noise_var=0.01)
    assert sorted(asked) == pool["a"].tolist()
    with pytest.raises(ValueError, match="number of runs left in the pool"):
        design.ask()


def test_a_pool_is_held_to_the_steps_and_shows_a_log_scale():
    design = quick({"a": range(0, 9, 2), "b": (0, 1)}, pool={"a": [2, 3, 4], "b": [0.5] * 3})
    assert sorted(design.ask(2)["a"]) == [2, 4]
    with pytest.raises(ValueError, match="at most 0"):
        design.ask()
    space = Space.around({"rate": np.logspace(-6, 0, 20), "b": np.linspace(1e-6, 1, 20)})
    assert [each.kind for each in space.variables] == ["log", "real"]


def test_an_input_that_is_fixed_applies():
    design = quick(PAIR | {"kind": ["x", "y", "z"]}, only_if={"b": {"kind": "y"}})
    runs = design.ask(4, fixed={"b": 0.3})
    assert (set(runs["kind"]), set(runs["b"])) == ({"y"}, {0.3})


def test_a_matrix_space_is_fixed_by_the_names_that_were_told():
    design = quick([[0, 1]] * 2)
    design.tell(pd.DataFrame({"p": [0.1], "q": [0.2]}), [1])
    assert (design.ask(2, fixed={"q": 0.7})[:, 1] == 0.7).all()


@pytest.mark.parametrize("criterion", ["alm", "alc"])
def test_a_model_of_several_outputs_needs_only_a_posterior(criterion):
    def model(X, Z, verb, seed):
        return SimpleNamespace(posterior=pytgp.emulate(X, Z, verb=0, rehearse=False).posterior)

    design = pytgp.SequentialDesign(PAIR, model, criterion, seed=1, candidates=30)
    loop(design, lambda runs: np.sin(4 * runs.to_numpy()), [10, 1])
    assert 0 < design.expected_gain < 1


@pytest.mark.parametrize("corner", [0.1, 0.3, 0.52, 0.9])
def test_a_function_may_allow_a_very_small_part_of_the_space(corner):
    def allows(runs):
        return ((runs > corner) & (runs < corner + 0.02)).all(axis=1)

    bounds = {"a": (0, 1), "b": (0, 1)}
    design = pytgp.SequentialDesign(bounds, pytgp.emulate, "ei", subject_to=[allows], seed=1)
    assert allows(design.ask(3)).all()
