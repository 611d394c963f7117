"""Tables, R files and plots as people really have them."""

import gzip
import io
import re
import warnings

import dask.dataframe
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils.estimator_checks import check_fit2d_1sample

import pytgp
from pytgp._files import r_reader
from pytgp.sklearn import EmulatorRegressor, TreedGPRegressor
from reference import store

pytestmark = pytest.mark.usefixtures("_close_figures")
QUIET = {"verb": 0, "seed": 1}
SHORT = QUIET | {"BTE": (100, 400, 10), "sampler": "exact"}
RANDOM = np.random.default_rng(0)
RUNS = pd.DataFrame({"temp": RANDOM.uniform(300, 400, 60), "press": RANDOM.uniform(1, 5, 60)})
NUMBERS, RUNS = RUNS, RUNS.assign(alloy=np.resize(["steel", "brass", "iron", "steel"], 60))
WEAR = (np.sin(RUNS["temp"] / 15) + RUNS["press"] + 4 * (RUNS["alloy"] == "steel")).rename("wear")
DAYS = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=60)})
WORKSPACES = store.FOLDER / "workspaces"


def fit(X=RUNS, Z=WEAR, model=pytgp.btgp):
    return model(X, Z, **SHORT)


def arrow_dictionary(frame):
    return pa.table(
        {
            name: pa.array(each).dictionary_encode() if name == "alloy" else each
            for name, each in frame.items()
        }
    )


@pytest.mark.parametrize(
    "convert",
    [
        pa.Table.from_pandas,
        arrow_dictionary,
        lambda frame: arrow_dictionary(frame).to_pandas(types_mapper=pd.ArrowDtype),
        lambda frame: dask.dataframe.from_pandas(frame, npartitions=2),
        xr.Dataset.from_dataframe,
        lambda frame: xr.DataArray(frame[[name for name in frame if name != "alloy"]]),
    ],
)
def test_other_libraries_tables_are_matched_by_name(convert):
    frame = NUMBERS if isinstance(convert(RUNS), xr.DataArray) else RUNS
    expected = fit(frame).posterior(frame).mean
    assert_array_equal(fit(convert(frame)).posterior(frame.iloc[:, ::-1]).mean, expected)
    assert_allclose(np.asarray(fit(frame).posterior(convert(frame.iloc[:, ::-1])).mean), expected)


@pytest.mark.parametrize(
    "call",
    [
        fit,
        lambda X, Z: fit(X, Z.to_frame(), pytgp.bmgp),
        lambda X, Z: pytgp.emulate(X, Z, **QUIET),
        lambda X, Z: EmulatorRegressor().fit(X, Z),
        lambda X, Z: TreedGPRegressor(BTE=(10, 20, 2)).fit(X, Z),
        lambda X, Z: pytgp.SequentialDesign([[0, 400]] * 2).tell(X, Z),
    ],
)
def test_rows_in_another_order_are_noticed(call):
    with pytest.warns(
        UserWarning, match=r"same index labels in different orders.*\.loc\[X\.index\]"
    ):
        call(NUMBERS.sort_values("temp"), WEAR)


def test_spaces_around_labels_and_blank_cells():
    untidy = RUNS.assign(alloy=RUNS["alloy"] + np.resize(["", " ", "\xa0"], 60))
    untidy.loc[5, "alloy"] = " "
    with pytest.warns(UserWarning, match="dropped 1 of 60 rows.*Column 'alloy'"):
        model = fit(untidy)
    assert_array_equal(model.Zp_mean, fit(RUNS.drop(5), WEAR.drop(5)).Zp_mean)
    assert_array_equal(model.posterior(untidy[:5]).mean, model.posterior(RUNS[:5]).mean)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["steel", "Steel", "iron"], r"\['Steel', 'steel'\], which differ only in case"),
        (["iron", "iron.", "tin"], "differ only in"),
        (["iron", "<b>\uff49ron</b>", "tin"], "differ only in"),
        (["01-Jan-2024", "08-Jan-2024", "15-Feb-2024"], "'01-Jan-2024'.*to_datetime"),
        (["2024-01-01 00:00:00+00:00", "2024-01-08 00:00:00+00:00"], "to_datetime"),
        (["Jan 5, 2024", "March 3, 2024"], "to_datetime"),
        (["10 mm", "12.5 mm", "20 mm"], "'10 mm'.*numbers with units"),
        (["10kg", "20kg"], "numbers with units"),
        (["steel", "iron", "#REF!"], "'#REF!'; if that means a missing value"),
    ],
)
def test_text_that_is_probably_not_labels(cells, message):
    with pytest.warns(UserWarning, match=f"column 'alloy' of X .*{message}"):
        fit(RUNS.assign(alloy=np.resize(cells, 60)))


@pytest.mark.parametrize("cells", [["1a", "2b", "3c"], ["May", "June"], ["A1", "B2"]])
def test_ordinary_labels_pass_quietly(cells):
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert fit(RUNS.assign(alloy=np.resize(cells, 60))).n == 60


def test_a_date_column_wants_dates():
    model = fit(DAYS)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert_array_equal(model.posterior(model.X).mean, model.posterior(DAYS).mean)
    with pytest.warns(UserWarning, match="numbers such as 5, which are read as days since 1970"):
        model.posterior({"day": [5]})
    with pytest.raises(ValueError, match="column 'day' of XX must hold dates"):
        model.posterior({"day": pd.to_timedelta([5], "D")})
    with pytest.raises(ValueError, match="must hold durations"):
        fit(DAYS - DAYS.min()).posterior(DAYS)


@pytest.mark.parametrize("model", [pytgp.btgp, pytgp.btmgp])
def test_levels_too_small_for_a_leaf(model):
    with pytest.warns(UserWarning, match="cannot tell the levels .* of 'alloy'.*Use emulate"):
        fit(RUNS.assign(alloy=np.resize(list("ABCDEFGHIJKLMNOPQRST"), 60)), model=model)


def test_a_fit_that_its_priors_hold_back_says_so():
    X = np.random.default_rng(1).random((80, 20))
    assert "emulate() has" in " ".join(fit(X, np.sin(5 * X[:, 0]) + X[:, 1] ** 2).summary().split())
    assert "emulate()" not in fit(pytgp.mcycle["times"], pytgp.mcycle["accel"]).summary()


def test_refusals_name_the_cause():
    text = RUNS.assign(wear=WEAR).to_csv(index=False)
    trailing = pd.read_csv(io.StringIO(text.replace("\n", ",\n")))
    with pytest.raises(ValueError, match=r"column 'Unnamed: 4' of X .* it is empty"):
        fit(trailing.drop(columns="wear"))
    dirty = WEAR.round(2).astype(str).where(WEAR.index != 3, "#DIV/0!")
    with pytest.raises(ValueError, match=r"'#DIV/0!' in row 3.*category"):
        fit(RUNS.assign(press=dirty))
    with pytest.raises(ValueError, match=r"Z holds .* '#DIV/0!' in row 3.*'coerce'\)$"):
        fit(Z=dirty)


def test_the_regressor_keeps_names_text_dates_and_masks():
    table = RUNS.join(DAYS).assign(same=1)
    model = TreedGPRegressor(BTE=SHORT["BTE"], random_state=1).fit(table, WEAR)
    assert_array_equal(model.predict(table), fit(RUNS.join(DAYS)).posterior().mean)
    assert_array_equal(
        model.fit_.posterior(RUNS.join(DAYS).iloc[:, ::-1]).mean, model.predict(table)
    )
    with pytest.warns(UserWarning, match="dropped 2 of 60"):
        model.fit(
            np.ma.masked_array(NUMBERS, np.arange(120) == 7),
            np.ma.masked_array(WEAR, WEAR.index == 9),
        )


def test_the_regressor_follows_numpys_global_seed():
    def prediction():
        np.random.seed(3)  # noqa: NPY002
        return TreedGPRegressor(BTE=SHORT["BTE"]).fit(NUMBERS, WEAR).predict(NUMBERS)

    assert_array_equal(prediction(), prediction())


@pytest.mark.parametrize("name", ["btgp", "bcart", "blm", "bmgp", "latent_gp", "spacetime_gp"])
def test_the_regressor_refuses_one_row_in_scikit_learns_words(name):
    check_fit2d_1sample(name, TreedGPRegressor(name))


@pytest.mark.parametrize(
    "name", ["everything.RData", "version-2.RData", "hexadecimal.RData", "native.rds"]
)
def test_a_fit_is_found_among_other_objects(name):
    """tests/reference/workspaces.R wrote them."""
    found, expected = pytgp.load(WORKSPACES / name), pytgp.load(WORKSPACES / "alone.rds")
    assert_array_equal(found.Zp_mean, expected.Zp_mean)
    assert_array_equal(found.predict([0.3]).ZZ_mean, expected.predict([0.3]).ZZ_mean)


def test_fits_in_lists_are_picked_by_their_path():
    with pytest.raises(pytgp.LoadError, match=r"'\[\[1\]\]', 'more\$deep\[\[2\]\]'"):
        pytgp.load(WORKSPACES / "nested.rds")
    assert pytgp.load(WORKSPACES / "nested.rds", "more$deep[[2]]").n == 12


def test_zstd_and_truncation(tmp_path):
    from importlib import import_module, util

    zstd = import_module("compression.zstd" if util.find_spec("compression") else "backports.zstd")
    content = gzip.decompress((WORKSPACES / "everything.RData").read_bytes())
    (tmp_path / "whole").write_bytes(zstd.compress(content))
    assert pytgp.load(tmp_path / "whole").n == 12
    for end in range(20, len(content), len(content) // 40):
        with pytest.raises(pytgp.LoadError, match=r"damaged|corrupt|length"):
            r_reader.read(io.BytesIO(content[:end]), None)


def test_the_plot_is_of_the_posterior_in_a_gap():
    x = np.r_[np.linspace(0, 0.25, 6), np.linspace(0.8, 1, 5)]
    model = fit(x, np.sin(9 * x), pytgp.bgp)
    ax = model.plot()[0]
    band = ax.collections[0].get_paths()[0].vertices
    drawn = band[np.abs(band[:, 0] - 0.52) < 0.003, 1]
    assert_allclose(
        [drawn.min(), drawn.max()], model.posterior([0.52]).quantile([0.05, 0.95])[:, 0], atol=0.03
    )
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "90% interval",
        "mean",
        "data",
    ]


@pytest.mark.parametrize("arguments", [{}, {"layout": "both"}])
def test_dates_are_labelled_as_dates(arguments):
    model = fit(DAYS)
    for ax in (model.plot(**arguments)[0], model.loo().plot()[0]):
        ax.figure.canvas.draw()
        assert "Feb" in [text.get_text() for text in ax.get_xticklabels()]


@pytest.mark.parametrize("model", [pytgp.btgp, pytgp.bgp, pytgp.btmgp])
def test_a_category_is_shown_or_held_at_a_level(model):
    found = fit(model=model)
    assert "at alloy = steel" in found.plot()[0].get_title()
    assert "alloy = iron" in found.plot(proj="temp", at={"alloy": "iron"})[0].get_title()
    ax = found.plot(proj="alloy", at={"temp": 350, "press": 2})[0]
    levels = [text.get_text() for text in ax.get_xticklabels()]
    expected = found.posterior({"temp": [350] * 3, "press": [2] * 3, "alloy": levels}).mean
    assert_allclose(ax.lines[0].get_ydata(), np.ravel(expected))
    assert "alloy = brass" in found.plot(proj=["alloy", "temp"])[0].get_legend_handles_labels()[1]


@pytest.mark.parametrize("arguments", [{}, {"pc": "pc"}])
def test_the_callers_axes_are_kept(arguments):
    figure, ax = plt.subplots()
    assert fit(NUMBERS).plot(ax=ax, **arguments) is ax
    assert ax in figure.axes
    assert len(ax.collections) > 0


def test_a_notebook_shows_names_as_text():
    page = fit(NUMBERS.rename(columns={"temp": "<script>&"}))._repr_html_()
    assert "&lt;script&gt;&amp;" in page
    assert "<script>" not in page


@pytest.mark.parametrize("marred", ["tin\tmore", "tin\nsecond line", "<b>tin</b>&nbsp;"])
def test_debris_in_a_label_is_pointed_out(marred):
    table = pd.DataFrame({"x": np.arange(12.0), "alloy": ["tin", "brass"] * 5 + [marred] * 2})
    with pytest.warns(UserWarning, match="a tab, a line break or markup"):
        pytgp.emulate(table, np.sqrt(table["x"]), verb=0, rehearse=False)
    with pytest.warns(UserWarning, match="a tab, a line break or markup"):
        pytgp.SequentialDesign(None, pool=table)


@pytest.mark.parametrize("separator", [";", "\t", "|"])
def test_a_wrong_separator_is_named(separator):
    runs = pd.DataFrame({"a": np.arange(12.0), "b": np.sin(np.arange(12))})
    read = pd.read_csv(io.StringIO(runs.to_csv(sep=separator, index=False)))
    fit = pytgp.blm(runs, runs["a"] ** 2, verb=0)
    for call in (
        lambda: pytgp.emulate(read, runs["a"]),
        lambda: fit.posterior(read),
        lambda: pytgp.SequentialDesign({"a": (0, 1), "b": (0, 1)}).tell(read, runs["a"]),
    ):
        with pytest.raises(ValueError, match=re.escape(f"sep={separator!r}")):
            call()
    with pytest.raises(ValueError, match="give read_csv its sep="):
        pytgp.emulate(read.iloc[:, :-1], runs["a"])
