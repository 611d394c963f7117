"""Fits that R saved, and fits saved for R. These also check the mathematics at given parameters."""

import os
import subprocess

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from pytgp import _engine
from pytgp._base.runner import Runner
from pytgp._files import r_writer
from pytgp.r_compat.fields import layout
from reference import cases, store

KRIGING = store.values("kriging")
SAVED = store.FOLDER / "saved"


def points(name):
    X, _, XX = store.arguments(cases.SAVED[name])[0]
    return X[:5] if XX is None else XX


def assert_close(ours, theirs, field=""):
    if field.endswith("ks2"):  # For "twovar", R gives negative variances.
        theirs = np.maximum(theirs, 0)
    assert_allclose(ours, theirs, rtol=1e-6, atol=1e-7 * np.abs(theirs).max() + 1e-15)


@pytest.mark.parametrize("name", cases.SAVED)
def test_kriging_equals_r(name):
    fit = pytgp.load(store.saved_fit(name))
    plain = fit.predict(points(name))
    for field in ("Zp.km", "Zp.ks2", "ZZ.km", "ZZ.ks2"):
        assert_close(plain[field], KRIGING[f"{name}/{field}"], field)
    design = fit.predict(points(name), Ds2x=True, improv=True, pred_n=False)
    assert_close(design.Ds2x, KRIGING[f"{name}/alc/Ds2x"])
    assert_close(design.ZZ_ks2, KRIGING[f"{name}/alc/ZZ.ks2"])
    assert_close(design.improv["improv"], KRIGING[f"{name}/alc/improv"])


@pytest.mark.parametrize("name", cases.SAVED)
def test_lpost_equals_r_to_its_six_digits(name):
    fit = pytgp.load(store.saved_fit(name))
    recomputed = _engine.evaluate(fit._model.engine, fit._sample.records, Runner())["states"]
    assert_allclose(recomputed["lpost"], fit.posts["lpost"], rtol=5.01e-6)


@pytest.mark.filterwarnings("ignore:Missing constructor")
@pytest.mark.parametrize("name", [name for name in cases.SAVED if name != "tempered"])
def test_derived_tables_equal_r(name):
    fit, theirs = pytgp.load(store.saved_fit(name)), rdata.read_rds(store.saved_fit(name))
    assert_array_equal(fit.dparams, theirs["dparams"])
    assert_allclose(fit.parts, theirs["parts"], rtol=1e-5, atol=1e-12)
    assert list(fit.posts.columns) == list(theirs["posts"].columns)
    assert_allclose(fit.posts, theirs["posts"].astype(float))
    for height, ours in fit.trees.items():
        tree = theirs["trees"][height - 1]
        assert list(ours.columns) == list(tree.columns)
        for column in ("rows", "var", "n", "val", *["splits.cutleft"] * (height > 1)):
            assert ours[column].tolist() == tree[column].tolist()
        leaves = (ours["var"] == "<leaf>").to_numpy()
        assert_allclose(
            ours[leaves].iloc[:, 8:], tree[leaves].iloc[:, 8:].astype(float), rtol=1e-5, atol=1e-8
        )


def test_a_fit_of_r_has_the_layout_of_ours_and_survives_saving(tmp_path):
    case = cases.SAVED["everything"]
    data, arguments = store.arguments(case)
    theirs, ours = pytgp.load(store.saved_fit("everything")), pytgp.btgpllm(*data, **arguments)
    theirs.save(tmp_path / "fit")
    again = pytgp.load(tmp_path / "fit")
    assert layout(theirs) == layout(again) == layout(ours)
    pd.testing.assert_frame_equal(again.trace.XX[3], theirs.trace.XX[3])
    # R leaves the cross-covariance on the working scale. The draws in its trace give the right one.
    draws = np.hstack([theirs.trace.preds.Zp, theirs.trace.preds.ZZ]) * np.ptp(theirs.Z)
    assert_allclose(theirs.ZpZZ_s2, np.cov(draws.T, bias=True)[:60, 60:], atol=1e-5)


def test_the_chain_of_r_continues():
    fit = pytgp.load(store.saved_fit("btgpllm-moto"))
    more = fit.predict([10, 20, 30], MAP=False, BTE=(100, 1100, 2), seed=1)
    assert more.posts["lpost"].max() >= fit.posts["lpost"].max()
    assert_allclose(more.posterior([10, 20, 30]).mean, [-3, -115, 30], atol=12)
    with pytest.warns(UserWarning, match="MAP state alone"):
        assert_allclose(fit.posterior([20]).mean, fit.predict([20]).ZZ_km)


def test_workspaces():
    fit = pytgp.load(SAVED / "one.RData")
    assert (list(fit.X.columns), fit.response) == (["speed", "load"], "wear")
    with pytest.raises(pytgp.LoadError, match="'first', 'second'"):
        pytgp.load(SAVED / "two.RData")
    with pytest.raises(pytgp.LoadError, match="no object of class 'tgp'"):
        pytgp.load(SAVED / "matrix.rds")


def test_the_faults_of_r_predict_are_mended_on_loading():
    prediction = pytgp.load(SAVED / "two.RData", "second")
    assert prediction.ZZ_s2.shape == (6,)
    assert prediction.improv["improv"].max() < 1
    assert prediction.improv["rank"].min() == 1


def test_splits_in_tiny_units_are_recovered():
    X, Z, _ = store.data("patch")
    fit = pytgp.load(SAVED / "tiny-units.rds")
    assert np.corrcoef(fit.predict(X * 1e-8).ZZ_km, Z)[0, 1] > 0.9


def test_multi_resolution_fits_come_with_a_warning():
    with pytest.warns(UserWarning, match="delta and nugf"):
        assert np.isfinite(pytgp.load(SAVED / "mrexpsep.rds").predict().Zp_km).all()


@pytest.mark.parametrize("name", ["btgpllm-exp2d", "everything", "tempered", "sens", "matern-0.8"])
def test_a_fit_saved_for_r_loads_again(name, tmp_path):
    data, arguments = store.arguments(cases.SAVED[name])
    fit = getattr(pytgp, cases.SAVED[name].model)(*data, seed=1, **arguments)
    fit.to_r(tmp_path / "fit.rds")
    again = pytgp.load(tmp_path / "fit.rds")
    assert_allclose(again.predict(points(name)).ZZ_ks2, fit.predict(points(name)).ZZ_ks2)
    assert_array_equal(again.Zp_mean, fit.Zp_mean)


@pytest.mark.live_r
def test_r_accepts_our_fits(tmp_path):
    with pytgp.r_compat.RSession() as r:
        for name, case in cases.SAVED.items():
            data, arguments = store.arguments(case)
            fit = getattr(pytgp, case.model)(*data, seed=1, **arguments)
            fit.to_r(tmp_path / "fit.rds")
            theirs = r.run(
                "fit <- readRDS(path); pdf(NULL); tgp.trees(fit);"
                "suppressWarnings(plot(fit, span = 0.5));"
                "if (!is.null(fit$sens)) plot(fit, layout = 'sens'); dev.off();"
                "more <- suppressWarnings(predict(fit, XX, MAP = FALSE, BTE = c(0, 20, 1)));"
                "predict(fit, XX)",
                path=str(tmp_path / "fit.rds"),
                XX=points(name),
            )
            ours = fit.predict(points(name))
            for field in ("Zp.km", "Zp.ks2", "ZZ.km", "ZZ.ks2"):
                assert_close(ours[field], theirs[field], field)
            assert_allclose(theirs["posts"]["lpost"], ours.posts["lpost"], rtol=5.01e-6)


def test_a_row_with_a_gap_is_dropped_from_traces_and_ranks(tmp_path):
    options = {"trace": True, "improv": True, "BTE": (50, 150, 2), "verb": 0, "seed": 1}
    fit = pytgp.btlm(*pytgp.mcycle.to_numpy().T, [10, np.nan, 20], **options)
    fit.to_r(tmp_path / "fit.rds")
    again = pytgp.load(tmp_path / "fit.rds")
    assert (again.nn, len(again.trace.XX), again.improv["rank"].max()) == (2, 2, 2)
    assert_array_equal(again.trace.preds.ZZ, fit.trace.preds.ZZ.iloc[:, [0, 2]])


@pytest.mark.filterwarnings("ignore:Missing constructor")
def test_another_reader_finds_what_the_writer_wrote(tmp_path):
    table = pd.DataFrame({"débit": [1.5, np.inf], "n": [1, 2], "kind": ["p", "q"]})
    content = {
        "table": table,
        "matrix": np.arange(6.0).reshape(2, 3),
        "flags": np.array([True, False]),
    }
    content |= {"huge": np.array([2**40]), "inner": {"text": "é", "none": None}}
    (tmp_path / "list.rds").write_bytes(r_writer.to_bytes(content))
    found = rdata.read_rds(tmp_path / "list.rds")
    assert found["table"].to_dict("list") == table.to_dict("list")
    for name in ("matrix", "flags", "huge"):
        assert_array_equal(found[name], content[name])
    assert (found["inner"]["text"].tolist(), found["inner"]["none"]) == (["é"], None)


def test_columns_named_as_methods_of_pandas_can_be_compared():
    XX = pd.DataFrame({"times": [10.0, 20, 30]})
    options = {"improv": True, "BTE": (50, 150, 2), "verb": 0, "seed": 1}
    fit = pytgp.btlm(pytgp.mcycle[["times"]], pytgp.mcycle["accel"], XX, **options)
    assert XX[fit.improv.rank == 1].index.tolist() == [fit.improv["improv"].idxmax()]
    assert fit.improv.rank().shape == (3, 2)
    tree = fit.trees[max(fit.trees)]
    assert_array_equal(tree.var == "<leaf>", tree["var"] == "<leaf>")


@pytest.fixture(scope="module")
def saved_by_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    script = """
        X <- data.frame(x = 1:30, x = sin(1:30), check.names = FALSE)
        fit <- tgp::blm(X, cos(1:30), BTE = c(10, 30, 2), verb = 0)
        saveRDS(fit, "repeated.rds")
        saveRDS(setClass("Wrapper", list(model = "ANY"))(model = fit), "slot.rds")
        saveRDS(structure(1, model = fit), "attribute.rds")
        names(fit$X)[1] <- rawToChar(as.raw(c(0x80, 0xe9)))
        saveRDS(fit, "native.rds", compress = FALSE)
    """
    subprocess.run(
        ["Rscript", "-e", script], cwd=folder, env=os.environ | {"LC_ALL": "C"}, check=True
    )
    return folder


@pytest.mark.live_r
@pytest.mark.parametrize("name", ["repeated", "slot", "attribute"])
def test_fits_with_repeated_names_and_inside_other_objects(saved_by_r, name):
    fit = pytgp.load(saved_by_r / f"{name}.rds")
    assert list(fit.X.columns) == ["x", "x.1"]
    assert_allclose(fit.Z, np.cos(np.arange(1, 31)))


@pytest.mark.live_r
def test_a_file_is_read_in_its_own_encoding(saved_by_r, tmp_path):
    """Its header is made to say that R on Windows wrote it."""
    content = (saved_by_r / "native.rds").read_bytes()
    rest = content[18 + int.from_bytes(content[14:18]) :]
    (tmp_path / "fit.rds").write_bytes(content[:14] + (6).to_bytes(4) + b"CP1252" + rest)
    assert pytgp.load(tmp_path / "fit.rds").X.columns[0] == "€é"


@pytest.mark.live_r
def test_compare_takes_a_column_by_name():
    X = pytgp.mcycle[["times"]].assign(u=np.sin(np.arange(133)))
    options = {"runs": 2, "BTE": (10, 30, 2), "seed": 1, "n_jobs": 1}
    named, numbered = (
        pytgp.r_compat.compare("btlm", X, pytgp.mcycle["accel"], splitmin=each, **options)
        for each in ("u", 2)
    )
    assert named.table.equals(numbered.table)
