"""Names, defaults and errors of the model functions."""

import inspect

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pytgp
from common import SHORT, XX, X, Z, assert_identical, assert_sound, fit
from pytgp import _engine
from pytgp._families.tgp.named_models import OVERRIDES
from reference import store


def test_every_name_that_r_exports_exists():
    for name in [*store.values("functions")["exports"], "exp2d", "predict", "plot"]:
        assert getattr(pytgp, name.replace(".", "_")) is not None


def test_arguments_come_in_the_order_of_r():
    assert " ".join(inspect.signature(pytgp.btgpllm).parameters).startswith(
        "X Z XX meanfn bprior corr tree gamma BTE R m0r1 linburn itemps pred_n krige zcov Ds2x "
        "improv sens_p nu trace verb"
    )
    assert pytgp.blm(X, Z, verb=0).BTE.tolist() == [1000, 4000, 3]


def test_dotted_names():
    model = fit(**{"pred.n": False, "nug.p": (1, 2, 1, 2)})
    assert model.Zp_mean is None
    assert model["ZZ.mean"] is model.ZZ_mean
    assert model["params"]["nug.p"].tolist() == [1, 2, 1, 2]
    assert model["itemps"]["lambda"] == "opt"
    with pytest.raises(KeyError, match=r"did you mean 'ZZ\.mean'"):
        model["ZZ.means"]


def test_the_master_function_takes_edited_priors():
    params = pytgp.tgp_default_params(2)
    params["gamma"] = (0, 0.2, 0.7)
    params.bprior = "b0"
    expected = fit("btgp", bprior="b0", improv=True, m0r1=False)
    assert_identical(pytgp.tgp(X, Z, XX, params=params, **SHORT), expected)
    assert_identical(pytgp.tgp(X, Z, XX, params=dict(params), **SHORT), expected)
    with pytest.raises(AttributeError, match="did you mean 'bprior'"):
        params.bpriors = "b0"


def test_columns_by_name_and_leaf_size():
    model = fit("btlm", splitmin="x2", basemax="x1", minpart=20, tree=(0.99, 0.1))
    assert model.params.tree.tolist() == [0.99, 0.1, 20, 2, 1]
    assert all(
        tree["n"].min() > 20 and "0" not in set(tree["var"]) for tree in model.trees.values()
    )


ERRORS = [
    ({"Z": Z[:-1]}, "Z must have one value for each of X's 60 rows; got 59"),
    ({"Z": np.column_stack([Z, Z])}, r"Z must be a vector or a single column; got shape \(60, 2\)"),
    ({"XX": XX[0]}, r"XX must have 2 columns.*\(2, 1\).*\[\[...\]\]"),
    ({"XX": XX[:0]}, "XX must have at least one row"),
    ({"X": X[None]}, r"X must be a vector, or a dense table.*\(1, 60, 2\)"),
    ({"X": [[1, 2], [3]]}, "X must be a vector, or a dense table"),
    ({"X": X * np.nan}, "must have a row with no missing"),
    ({"X": X + 1j}, "must hold real numbers"),
    ({"BTE": (10, 5, 1)}, r"BTE must have 0 <= B <= T and T > 0; got \(10, 5, 1\)"),
    ({"BTE": (0, 10, 3)}, "BTE must have an E that divides T - B"),
    ({"BTE": (0, 10, 0)}, "BTE must have E > 0"),
    ({"BTE": (0, 10.5, 1)}, "BTE must be 3 whole numbers"),
    ({"BTE": 100}, "BTE must be 3 numbers; got 100"),
    ({"R": 0}, "R must be a whole number of at least 1; got 0"),
    ({"corr": "gauss"}, "corr must be one of .*; got 'gauss'"),
    ({"corr": "ex"}, "corr must be one of"),
    ({"corr": "sim"}, "corr must have a limiting linear model in btgpllm"),
    ({"model": "btgp", "corr": "sim", "linburn": True}, "with linburn"),
    ({"model": "btgp", "corr": "mrexpsep"}, "column 1 of X and XX must hold just two fidelities"),
    ({"corr": "matern", "nu": 0}, "nu must be positive"),
    ({"bprior": "bfl"}, "did you mean 'bflat'"),
    ({"pred_n": 1}, "pred_n must be True or False; got 1"),
    ({"improv": 0}, "improv must be True, False, a power"),
    ({"improv": (1, 7)}, "from 0 to 6; got 7"),
    ({"Wi": np.eye(2)}, "Wi must be a 3 by 3 matrix"),
    ({"Wi": -np.eye(3)}, "Wi must be symmetric and positive definite"),
    ({"gamma": (10, 0.5, 0.5)}, "sum is below 1"),
    ({"minpart": 2}, "minpart .*exceed basemax"),
    ({"basemax": 3}, "basemax must be a whole number from 1 to 2; got 3"),
    ({"splitmin": "x3"}, "splitmin must name a column"),
    ({"tree": (2, 2)}, "0 <= alpha <= 1"),
    ({"d_p": (1, 2)}, "d_p must be 4 numbers"),
    ({"itemps": [1, -1]}, "itemps k must be from 0"),
    ({"itemps": [1, 0]}, "improper bprior"),
    ({"itemps": {"k": [0.9, 0.5], "lambda": "st"}}, "1 as its largest"),
    ({"seed": -1}, "seed must be a whole number"),
    ({"n_jobs": 0}, "n_jobs must be"),
    (
        {"X": np.column_stack([X, X @ [1, 2]]), "XX": None},
        "rank-deficient: column 'x3' is a linear",
    ),
    ({"X": np.column_stack([X, np.full(60, 3)]), "XX": None}, "column 'x3' is constant"),
    ({"X": X[:2], "Z": Z[:2]}, "2 rows for 3 coefficients"),
    ({"X": X.round(1), "nug_p": 0, "gd": (0, 0.5)}, "must not repeat a row"),
]


@pytest.mark.parametrize(("arguments", "message"), ERRORS, ids=[message for _, message in ERRORS])
def test_bad_arguments_fail_before_any_sampling(arguments, message, monkeypatch):
    monkeypatch.delattr(_engine, "run_chain")
    with pytest.raises(ValueError, match=message):
        fit(**arguments)


def test_unknown_names_get_a_suggestion():
    with pytest.raises(TypeError, match=r"btgp\(\) has no argument 'bte'; did you mean 'BTE'"):
        pytgp.btgp(X, Z, bte=(0, 1, 1))
    with pytest.raises(TypeError, match="no argument 'linburn'"):
        fit("btlm", linburn=True)
    with pytest.raises(TypeError, match="no argument 'newdata'"):
        fit().predict(newdata=XX)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "btgp", "gamma": (10, 0.2, 0.7)}, "btgp fixes gamma"),
        ({"model": "blm", "nug_p": (1, 1, 1, 1)}, "blm fixes nug_p"),
        ({"model": "bgp", "minpart": 5}, "grows no tree"),
        ({"tree": (0.5, 2, 12), "minpart": 5}, "tree sets minpart"),
        ({"nu": 2.5}, "nu applies only to corr='matern'"),
        ({"XX": None, "improv": True}, "improv needs XX"),
        ({"XX": None, "Ds2x": True}, "Ds2x needs XX"),
        ({"itemps": [1, 0.9]}, "bprior='b0'"),
    ],
)
def test_what_has_no_effect_says_so(arguments, message):
    with pytest.warns(UserWarning, match=message) as caught:
        fit(**arguments)
    assert caught[0].filename.endswith("common.py")


def test_a_chain_that_saves_nothing():
    with pytest.warns(UserWarning, match="no MAP tree"):
        model = fit(BTE=(400, 400, 1), improv=True, trace=True)
    assert (model.ess, model.XX, model.ZZ_mean, model.trees, model.posts) == (0, *[None] * 4)
    assert model.parts.shape[1] == 2
    assert "samples:  0" in model.summary()
    with pytest.raises(ValueError, match="predict needs a fit that saved samples"):
        model.predict(XX)


def test_default_ladders():
    kinds = ("geometric", "harmonic", "sigmoidal")
    ladders = np.column_stack([pytgp.default_itemps(7, kind, 0.2).k for kind in kinds])
    np.testing.assert_allclose(ladders, store.values("functions")["ladders"])
    single = pytgp.default_itemps(1, **{"k.min": 0.5})
    assert_array_equal([*single.c0n0, *single.k, single["lambda"] == "naive"], [0, 0, 0.5, 1])
    with pytest.raises(ValueError, match="k_min must be positive for 'harmonic'"):
        pytgp.default_itemps(type="harmonic", k_min=0)


NUMBERS = st.sampled_from([0, 1, -1, 2, 3, 0.5, 1e-300, 1e-99, 1e-12, 1e12, 1e99, 1e300, np.nan])
JUNK = st.one_of(
    NUMBERS,
    st.lists(NUMBERS, max_size=5),
    st.sampled_from(
        [None, True, "fixed", "sim", "matern", "twovar", "b0", {}, [[1, 2], [3]], 10**30]
    ),
)
NAMES = sorted(
    {*inspect.signature(pytgp.btgp).parameters, *OVERRIDES} - {"params", "BTE", "R", "verb"}
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=600)
@given(st.dictionaries(st.sampled_from(NAMES), JUNK, min_size=1, max_size=2))
def test_any_setting_gives_a_result_or_a_clear_error(arguments):
    try:
        model = fit("btgp", **{"BTE": (20, 40, 2), "bprior": "b0"} | arguments)
    except (ValueError, TypeError) as error:
        assert any(word in str(error) for word in ("must", "singular", "overflowed"))  # noqa: PT017
    else:
        assert np.isfinite(model._sample.states.leaves).all()
        if model.XX is None or model.XX.notna().all(axis=None):
            assert_sound(model)


def test_each_model_describes_its_own_arguments():
    assert ["BTE:" in each.__doc__ for each in (pytgp.blm, pytgp.btgp)] == [True, True]
    assert ["tree:" in each.__doc__ for each in (pytgp.blm, pytgp.btgp)] == [False, True]
