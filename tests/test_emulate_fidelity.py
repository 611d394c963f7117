"""Cheaper codes beside the dear one."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from common import clearly_above
from test_emulate import DESIGNS, emulate, error, words

pytestmark = [
    pytest.mark.usefixtures("_close_figures"),
    pytest.mark.filterwarnings("ignore::pytgp.FarPointsWarning"),
]
LEVELS = {"mesh": ["coarse", "fine"]}


def dear(X):
    return np.sin(7 * X["a"]) * np.cos(4 * X["b"]) + X["a"] * X["b"]


def points(seed, count):
    return pd.DataFrame(pytgp.lhs(count, [[0, 1]] * 2, seed=seed), columns=["a", "b"])


def runs(design, **codes):
    """Each code is a function and its number of runs. No two have the same design."""
    tables = [
        points(10 * design + k, count).assign(z=code, mesh=name)
        for k, (name, (code, count)) in enumerate(codes.items())
    ]
    table = pd.concat(tables, ignore_index=True)
    return table.drop(columns="z"), table["z"]


def alone(X, Z):
    is_fine = X["mesh"] == "fine"
    return emulate(X.loc[is_fine, ["a", "b"]], Z[is_fine])


XX = points(99, 300)
CHEAP = {
    "other units": lambda X: 5e4 + 1000 * (dear(X) + 0.2 * np.sin(2 * X["a"] + X["b"])),
    "another scale": lambda X: np.exp(dear(X)),
    "another sign": lambda X: X["b"] - dear(X),
}


@DESIGNS
@pytest.mark.parametrize("kind", CHEAP)
def test_a_cheaper_code_helps(kind, design):
    X, Z = runs(design, coarse=(CHEAP[kind], 60), fine=(dear, 12))
    fit = emulate(X, Z, fidelity=LEVELS)
    assert error(fit, XX, dear(XX)) < error(alone(X, Z), XX, dear(XX)) / 5
    assert "leans on the 60 runs with mesh=coarse" in words(fit)


@DESIGNS
def test_a_useless_code_changes_nothing(design):
    X, Z = runs(design, coarse=(lambda X: np.cos(11 * X["b"] - 3 * X["a"]), 60), fine=(dear, 25))
    fit = emulate(X, Z, fidelity=LEVELS)
    assert_allclose(fit.posterior(XX).mean, alone(X, Z).posterior(XX).mean, atol=1e-6)
    assert "gains nothing from the 60 runs" in words(fit)


def test_the_cheaper_codes_doubt_reaches_the_dear_one():
    """The dear runs are among the cheap ones, so they alone show nothing of that doubt."""
    held = []
    for design in range(6):
        cheap = points(design, 22)
        X = pd.concat([cheap.assign(mesh="coarse"), cheap[:9].assign(mesh="fine")])
        fit = emulate(X, np.r_[3 * dear(cheap), dear(cheap[:9])], fidelity=LEVELS)
        posterior = fit.posterior(XX)
        assert_allclose(posterior.std, fit.cheaper.posterior(XX).std / 3, rtol=0.5)
        held.append(np.mean(np.abs(posterior.mean - dear(XX)) < 1.645 * posterior.std))
    assert clearly_above(held, 0.5)


def test_three_levels_by_number_and_many_cheap_runs():
    X, Z = runs(
        0, low=(CHEAP["other units"], 1500), mid=(CHEAP["another sign"], 25), high=(dear, 8)
    )
    table = X.assign(mesh=X["mesh"].map({"low": 4, "mid": 2, "high": 1})).to_numpy()
    fit = emulate(table, Z, fidelity={3: [4, 2, 1]})
    assert [fit.n, fit.cheaper.n, fit.cheaper.cheaper.n] == [8, 25, 1500]
    assert fit.cheaper.cheaper.cheaper is None
    for level, code in {1: dear, 2: CHEAP["another sign"], 4: CHEAP["other units"]}.items():
        assert error(fit, XX.assign(mesh=level).to_numpy(), code(XX)) < 0.01


def test_all_that_a_fit_does(tmp_path):
    X, Z = runs(0, coarse=(CHEAP["another scale"], 60), fine=(dear, 14))
    fit = emulate(X, Z, fidelity=LEVELS)
    fit.save(tmp_path / "fit.tgp")
    expected, mean = fit.posterior(XX.assign(mesh="fine")), fit.predictor()
    for each in (pytgp.load(tmp_path / "fit.tgp"), pickle.loads(pickle.dumps(fit))):
        assert_array_equal(each.posterior(XX).std, expected.std)
    assert_array_equal(pickle.loads(pickle.dumps(expected)).mean, expected.mean)
    for found in (mean(XX), *fit.paths(2, seed=1)(XX)):
        assert np.sqrt(np.mean((found - dear(XX)) ** 2)) < 0.02
    slopes = (mean(XX.assign(a=XX["a"] + 1e-4)) - mean(XX.assign(a=XX["a"] - 1e-4))) / 2e-4
    assert_allclose(mean.gradient(XX)[:, 0], slopes, atol=0.01)
    assert fit.cross_validate(3, seed=1).rmse < 0.05
    assert (fit.sensitivity(seed=1).table.loc[["a", "b"], "T"] > 0.5).all()
    assert (fit.importance > 0.5).all()
    assert len(fit.plot()) == 2
    assert error(emulate(X, Z, fidelity=LEVELS, start=fit), XX, dear(XX)) < 0.02


def test_a_design_can_lean_on_cheap_runs():
    cheap = points(0, 60)

    def model(X, Z, **arguments):
        both = pd.concat([cheap.assign(mesh="coarse"), X.assign(mesh="fine")])
        return emulate(both, np.r_[CHEAP["other units"](cheap), Z], fidelity=LEVELS, **arguments)

    design = pytgp.SequentialDesign({"a": (0, 1), "b": (0, 1)}, model, "ei", seed=1)
    for count in (8, 1, 1):
        asked = design.ask(count)
        design.tell(asked, dear(asked))
    assert design.best[1] < dear(points(1, 2000)).min() + 0.01


def test_the_other_arguments_follow_the_rows():
    X, Z = runs(0, coarse=(CHEAP["other units"], 30), fine=(dear, 12))
    fit = emulate(X, Z, noise_var=np.r_[[25] * 30, [0] * 12], limits=(-2, 2), fidelity=LEVELS)
    assert "None, as stated" in words(fit)
    assert "of 5, as stated" in words(fit.cheaper)
    with pytest.warns(UserWarning, match="at positions 7 "):
        emulate(X, Z.mask(Z.index == 7, 1e7), fidelity=LEVELS)


@pytest.mark.parametrize(
    ("fidelity", "message"),
    [
        ("mesh", "fidelity must be one column with its levels"),
        ({"mesh": "coarse"}, "fidelity must be one column with its levels"),
        ({"mush": ["coarse", "fine"]}, "fidelity must name a column; got 'mush'"),
        ({"mesh": ["fine"]}, "fidelity must list at least two different levels"),
        ({"mesh": ["fine", "fine"]}, "fidelity must list at least two different levels"),
        ({"mesh": ["rough", "fine"]}, "column 'mesh' of X must hold only the levels in fidelity"),
        ({"mesh": ["coarse", "medium", "fine"]}, "the level 'medium' of 'mesh' must have at least"),
    ],
)
def test_wrong_levels_are_named(fidelity, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        emulate(*runs(0, coarse=(dear, 9), fine=(dear, 5)), fidelity=fidelity)


def test_wrong_points_and_outputs_are_named():
    X, Z = runs(0, coarse=(dear, 9), fine=(dear, 5))
    fit = emulate(X, Z, fidelity=LEVELS)
    with pytest.raises(ValueError, match="column 'mesh' of XX must hold one level at a time"):
        fit.posterior(X)
    with pytest.raises(ValueError, match=r"column 'mesh' of XX must hold only .*'medium'"):
        fit.posterior(XX.assign(mesh="medium"))
    with pytest.raises(ValueError, match="fidelity must be None with several outputs"):
        emulate(X, np.c_[Z, Z], fidelity=LEVELS)
