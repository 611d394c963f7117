"""Saving and loading, of sound files and of damaged ones."""

import copy
import gzip
import io
import json
import os
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from common import XX, X, assert_identical, fit
from pytgp._files import archive
from pytgp.r_compat.fields import layout
from reference import store

FITS = {
    "everything": lambda: fit(trace=True, zcov=True, improv=True, Ds2x=True),
    "tempered": lambda: fit(bprior="b0", itemps=[1, 0.9, 0.8], trace=True),
    "sens": lambda: fit("bgp", XX=None, sens_p=(20, 0, 1, 0, 1, 1, 2, 0.5, 0.5, 5, 0.3)),
    "prediction": lambda: fit(corr="matern", nu=0.7).predict(XX, BTE=(0, 9, 2), trace=True),
    "categories": lambda: fit(X=pd.DataFrame({"c": ["a", "b", "é"] * 20, "x": X[:, 0]}), XX=None),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_comes_back_whole(name, tmp_path):
    model = FITS[name]()
    model.save(tmp_path / "fit.tgp")
    for again in (
        pytgp.load(tmp_path / "fit.tgp"),
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
    ):
        assert_identical(again, model)
        assert layout(again) == layout(model)
        assert again.summary() == model.summary()
        assert_array_equal(again.posterior(model.X).var, model.posterior(model.X).var)
        assert_identical(
            *(each.predict(MAP=False, BTE=(0, 20, 1), seed=1) for each in (again, model))
        )
        if model.trace is not None:
            pd.testing.assert_frame_equal(again.trace.preds.ZZ, model.trace.preds.ZZ)


def test_a_new_process_predicts_the_same(tmp_path):
    model = fit()
    model.save(tmp_path / "fit.tgp")
    script = "import pytgp; print(pytgp.load('fit.tgp').posterior([[0.2, 0.3]]).mean[0].hex())"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.strip() == model.posterior([[0.2, 0.3]]).mean[0].hex()


def test_format_version_1_still_opens():
    """The file holds the predictions that its own states gave when it was written."""
    model = pytgp.load(store.FOLDER.parent / "version-1.tgp")
    assert_allclose(model.posterior(model.XX).mean, model.ZZ_km, rtol=1e-9)
    assert (model.response, model.ess, model.trace.post.shape) == ("wear", 20, (20, 6))
    assert list(model.X.columns) == ["speed", "grade=low"]


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "fit.tgp"
    path.write_text("old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*fit\.tgp"):
        fit().save(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


SOUND = archive.to_bytes(fit(BTE=(400, 420, 4), improv=True, trace=True)._to_document())
with zipfile.ZipFile(io.BytesIO(SOUND)) as _file:
    MEMBERS = {name: _file.read(name) for name in _file.namelist()}


def zipped(changes):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name, content in (MEMBERS | changes).items():
            file.writestr(name, content)
    return buffer.getvalue()


def with_array(name, array):
    content = io.BytesIO()
    np.save(content, array)
    return zipped({name: content.getvalue()})


def array_of(name):
    return np.load(io.BytesIO(MEMBERS[name]))


def with_manifest(**changes):
    return zipped({"manifest.json": json.dumps(json.loads(MEMBERS["manifest.json"]) | changes)})


COLUMNS = "sample/states/column.npy"
REFUSED = {
    "empty": (b"", "not a saved fit"),
    "text": (b"x,y\n1,2\n", "not a saved fit"),
    "pickle": (pickle.dumps([1]), "not a saved fit"),
    "gzip": (gzip.compress(b"x,y"), "not a saved fit"),
    "other zip": (with_manifest(format="other"), "not a saved fit"),
    "truncated": (SOUND[:-100], "truncated or corrupt"),
    "truncated rds": (store.saved_fit("sim").read_bytes()[:-100], "truncated or corrupt"),
    "newer": (with_manifest(version=99), "version 99.*upgrade"),
    "code": (with_array("data/Z.npy", np.array([print], dtype=object)), "an array's type"),
    "huge": (
        zipped(
            {
                "data/Z.npy": MEMBERS["data/Z.npy"].replace(
                    b"(60,), }" + b" " * 10, b"(600000000000,), }"
                )
            }
        ),
        "an array's size",
    ),
    "no tree": (with_array(COLUMNS, np.zeros_like(array_of(COLUMNS))), "complete binary tree"),
    "no column": (with_array(COLUMNS, array_of(COLUMNS) + 2**32), "a split"),
    "few leaves": (with_array("sample/states/leaves.npy", np.ones((1, 14))), "sizes"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_file_gets_a_clear_error(name, tmp_path):
    content, message = REFUSED[name]
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(pytgp.LoadError, match=f"cannot load .*bad.*{message}"):
        pytgp.load(tmp_path / "bad")


def use_or_refuse(content, folder):
    path = folder.getbasetemp() / "damaged"
    path.write_bytes(content)
    try:
        model = pytgp.load(path)
        results = [model.predict(XX).ZZ_km, model.predict(MAP=False, BTE=(0, 8, 1), seed=1).Zp_mean]
        results.append(model.posterior(XX).quantile(0.3))
    except (ValueError, MemoryError):
        return
    assert np.isfinite(np.hstack(results)).all()


EXTREMES = st.sampled_from([0, -1, 1, 2, 7, 0.5, 1e-320, 1e18, -1e18, 1e308, np.nan, np.inf])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@settings(max_examples=400)
@given(
    st.sampled_from([name for name in MEMBERS if name.endswith(".npy")]),
    st.integers(0, 10**6),
    EXTREMES,
)
def test_any_number_in_a_file_may_be_wrong(tmp_path_factory, name, position, value):
    array = array_of(name)
    array.flat[position % array.size] = np.array(value).astype(array.dtype)
    use_or_refuse(with_array(name, array), tmp_path_factory)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=150)
@given(
    st.data(),
    st.sampled_from([None, -1, 3, 10**12, "x", [], {}, [1, 2, 3], {"array": "data/X.npy"}]),
)
def test_any_entry_of_the_manifest_may_be_wrong(tmp_path_factory, data, value):
    manifest = json.loads(MEMBERS["manifest.json"])
    section = manifest[
        data.draw(st.sampled_from(["data", "params", "options", "sample", "fields"]))
    ]
    section[data.draw(st.sampled_from(sorted(section)))] = value
    use_or_refuse(with_manifest(**manifest), tmp_path_factory)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@settings(max_examples=200)
@given(st.booleans(), st.integers(0, 10**6), st.integers(1, 255))
def test_any_byte_may_be_wrong(tmp_path_factory, from_r, position, flip):
    content = bytearray(
        gzip.decompress(store.saved_fit("prior-b0").read_bytes()) if from_r else SOUND
    )
    content[position % len(content)] ^= flip
    use_or_refuse(content, tmp_path_factory)
