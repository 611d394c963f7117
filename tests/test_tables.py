"""Tables as people have them, and data that is awkward."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from common import XX, X, Z, assert_identical, assert_sound, fit
from reference.cases import MODELS

WHOLE = np.round(100 * X)
FRAME = pd.DataFrame(X, columns=["speed", "load"])


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "list": WHOLE.tolist(),
    "integers": WHOLE.astype(np.int16),
    "float32": WHOLE.astype(np.float32),
    "big-endian": WHOLE.astype(">f8"),
    "by column": np.asfortranarray(WHOLE),
    "strided": np.repeat(WHOLE, 2, axis=1)[:, ::2],
    "read-only": read_only(WHOLE),
    "masked": np.ma.masked_invalid(WHOLE),
    "objects": WHOLE.astype(object),
    "frame": pd.DataFrame(WHOLE, index=np.arange(60)[::-1]),
    "nullable": pd.DataFrame(WHOLE).astype({0: "Int64", 1: "Float32"}),
    "decimals": [[decimal.Decimal(int(x)) for x in row] for row in WHOLE],
    "dictionary": {"a": WHOLE[:, 0], "b": list(WHOLE[:, 1])},
    "structured": np.rec.fromarrays(WHOLE.T, names="a,b"),
    "polars": pl.DataFrame({"a": WHOLE[:, 0].astype(int), "b": WHOLE[:, 1]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_table_gives_the_same_fit(form):
    assert_identical(fit("btlm", FORMS[form], Z, FORMS[form]), fit("btlm", WHOLE, Z, WHOLE))


@pytest.mark.parametrize(
    ("z", "name"),
    [
        (Z[:, None], "z"),
        (list(Z), "z"),
        (pd.Series(Z, index=map(str, range(60))), "z"),
        (pd.Series(Z, name="wear"), "wear"),
        (pd.DataFrame({"wear": Z}), "wear"),
        (pl.Series("wear", Z), "wear"),
    ],
)
def test_every_form_of_response(z, name):
    model = fit("blm", Z=z)
    assert model.response == name
    assert_identical(model, fit("blm"))


def test_the_callers_arrays_are_neither_changed_nor_kept():
    x, z, new = X.copy(), Z.copy(), XX.copy()
    model = fit(X=x, Z=z, XX=new)
    for passed, kept in ((x, X), (z, Z), (new, XX)):
        assert_array_equal(passed, kept)
        passed[:] = 0
    model.Z[:] = 0
    model.params.tree[4] = 1
    assert_identical(model.predict(XX), fit().predict(XX))


def test_columns_are_matched_by_name():
    model, new = fit(X=FRAME), pd.DataFrame(XX, columns=FRAME.columns)
    for table in (new[["load", "speed"]], pl.DataFrame({"load": XX[:, 1], "speed": XX[:, 0]})):
        assert_identical(model.predict(table), model.predict(XX))
    assert list(model.XX.columns) == ["speed", "load"]
    with pytest.raises(ValueError, match=r"lacks \['load'\] and has \['lode'\]"):
        model.predict(new.rename(columns={"load": "lode"}))


@pytest.mark.parametrize(
    "convert",
    [
        lambda days: days,
        lambda days: days.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        lambda days: [day.date() for day in days],
        lambda days: days.to_numpy().astype("datetime64[D]"),
        lambda days: pl.Series("day", [day.date() for day in days]),
    ],
)
def test_dates_count_days(convert):
    days = pd.date_range("2026-01-01", periods=60)
    model = fit("btlm", convert(days), 5 * (days.month > 1) + Z / 100, None, BTE=(500, 1500, 2))
    assert model.X.iloc[1, 0] == (datetime.date(2026, 1, 2) - datetime.date(1970, 1, 1)).days
    assert_allclose(model.posterior(convert(days[[5, 50]])).mean, [0, 5], atol=0.1)
    assert "<= 2026-01-31" in model.summary()


COLOURS = np.array(["red", "green", "blue"])[np.arange(90) % 3]
SLOPED = np.linspace(0, 1, 90)
BY_COLOUR = (
    SLOPED + 4 * (COLOURS == "red") - 2 * (COLOURS == "blue") + 0.01 * np.cos(np.arange(90) ** 2)
)


@pytest.mark.parametrize("model", ["btlm", "btgp", "blm", "bgp"])
@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"colour": COLOURS, "x": SLOPED}),
        pd.DataFrame({"x": SLOPED, "colour": pd.Categorical(COLOURS, [*set(COLOURS), "unused"])}),
        pl.DataFrame({"colour": pl.Series(COLOURS, dtype=pl.Categorical), "x": SLOPED}),
    ],
    ids=["text", "category", "polars"],
)
def test_categories_are_coded(model, table):
    result = fit(model, table, BY_COLOUR, None, BTE=(1500, 2000, 5))
    new = pd.DataFrame({"x": 0.5, "colour": ["blue", None, "red", "green"]})
    assert_allclose(result.posterior(new).mean, [-1.5, np.nan, 4.5, 0.5], atol=0.05)
    assert_array_equal(result.predict(result.X).ZZ_km, result.predict(table).ZZ_km)
    with pytest.raises(ValueError, match=r"column 'colour' of XX .*got \['pink'\]"):
        result.predict(new.assign(colour="pink"))


def test_categories_alone_and_in_rows():
    alone = fit("btgp", COLOURS, BY_COLOUR, ["red", "blue"], BTE=(1000, 2000, 2))
    assert_allclose(alone.ZZ_km, [4.5, -1.5], atol=0.1)
    assert "x1 == " in alone.summary()
    rows = fit(
        "blm", [[c, x] for c, x in zip(COLOURS, SLOPED, strict=True)], BY_COLOUR, [["red", 0.5]]
    )
    assert_allclose(rows.ZZ_km, 4.5, atol=0.05)


@pytest.mark.parametrize("text", ["1,5", "1.5", " 2 ", "1 000,5", "-3e2", "12%", "2026-01-31"])
def test_numbers_as_text_are_an_error(text):
    with pytest.raises(
        ValueError, match=r"column 'load' of X holds numbers or dates written as text"
    ):
        fit(X=FRAME.assign(load=[text, "n/a"] * 30), XX=None)


def test_other_columns_that_cannot_be_meant():
    with pytest.raises(
        ValueError, match="column 'load' of X must hold real numbers, dates or text"
    ):
        fit(X=FRAME.assign(load=[1.5, "high"] * 30), XX=None)
    with pytest.raises(ValueError, match="identifier"):
        fit(X=FRAME.assign(load=[f"run-{i}" for i in range(60)]), XX=None)
    with pytest.raises(ValueError, match="Z must hold numbers"):
        fit(Z=["low", "high"] * 30)


def test_missing_values():
    x, z, new = FRAME.astype("Float64"), Z.copy(), XX.copy()
    x.iloc[3, 1], z[[7, 9]], new[1, 0] = pd.NA, [np.nan, np.inf], np.nan
    with pytest.warns(UserWarning, match="dropped 3 of 60 rows.* 3, 7, 9 ") as caught:
        model = fit(X=x, Z=z, XX=new, improv=True, Ds2x=True, zcov=True, trace=True)
    assert len(caught) == 1
    rows, points = np.delete(np.arange(60), [3, 7, 9]), [0, 2, 3, 4, 5]
    clean = fit(X=X[rows], Z=Z[rows], XX=XX[points], Ds2x=True, zcov=True)
    assert (model.n, model.nn) == (57, 6)
    assert_array_equal(model.ZZ_mean, np.insert(clean.ZZ_mean, 1, np.nan))
    assert_array_equal(model.ZZ_s2[points][:, points], clean.ZZ_s2)
    assert np.isnan([model.Ds2x[1], model.improv["improv"][1], model.trace.XX[1]["s2"][0]]).all()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("value", [0, 7.3, -1e-9])
def test_a_constant_response_predicts_itself(model, value):
    result = fit(model, Z=np.full(60, value))
    assert_allclose(
        [result.ZZ_mean, result.ZZ_q2, result.posterior(XX).mean], value, rtol=1e-10, atol=1e-11
    )
    assert_sound(result)


@pytest.mark.parametrize("model", [name for name in MODELS if name != "bcart"])
def test_a_noise_free_line(model):
    result = fit(model, Z=X @ [2, -1], BTE=(1000, 2000, 5))
    assert_allclose(result.ZZ_mean, XX @ [2, -1], atol=1e-3)
    assert_sound(result)


@pytest.mark.parametrize("model", ["bcart", "btlm", "btgp", "btgpllm"])
def test_a_noise_free_step(model):
    x = np.linspace(0, 1, 60)
    result = fit(model, x, 1.0 * (x > 0.5), [0.1, 0.3, 0.7, 0.9], BTE=(2000, 4000, 5))
    assert_allclose(result.ZZ_km, [0, 0, 1, 1], atol=0.05)
    assert_sound(result)


@pytest.mark.parametrize("model", ["bcart", "bgp", "btgp", "btgpllm"])
def test_few_inputs_many_times(model):
    x, noise = np.repeat([0.0, 1, 2, 3], 30), np.random.default_rng(0).normal(0, 0.1, 120)
    result = fit(model, x, np.repeat([0, 2, -1, 3], 30) + noise, [0, 1, 2, 3], BTE=(2000, 3000, 5))
    assert_allclose(result.ZZ_km, [0, 2, -1, 3], atol=0.1)
    assert_allclose(np.sqrt(result.ZZ_ks2), 0.1, rtol=0.5)


@pytest.mark.parametrize(
    ("x_unit", "z_unit"), [(2.0**-30, 2.0**30), (np.array([2.0**20, 2.0**-14]), 2.0**-30)]
)
def test_units_do_not_matter(x_unit, z_unit):
    """Powers of two, about 1e-9 and 1e9, so that the very same chain runs."""
    plain, scaled = fit(), fit(X=X * x_unit, Z=Z * z_unit, XX=XX * x_unit)
    assert_array_equal(scaled.ZZ_s2, plain.ZZ_s2 * z_unit**2)
    assert_array_equal(scaled.predict(XX * x_unit).ZZ_km, plain.predict(XX).ZZ_km * z_unit)
    assert_array_equal(scaled.parts[::4], plain.parts[::4] * x_unit)
    assert [len(rows) for rows in pytgp.partition(X * x_unit, scaled)] == [
        len(rows) for rows in pytgp.partition(X, plain)
    ]


@pytest.mark.parametrize("model", ["bgp", "bcart"])
def test_a_column_of_zeros(model):
    mean = {} if model == "bcart" else {"meanfn": "constant"}
    x = np.column_stack([X, np.zeros(60)])
    assert np.corrcoef(fit(model, x, Z, x, BTE=(1000, 2000, 5), **mean).ZZ_km, Z)[0, 1] > 0.85


VALUES = st.one_of(
    st.sampled_from([0, 1, 2, -1, 1e-9, 1e9, 1e-300, 1e300, np.nan, np.inf]), st.floats(-10, 10)
)


@st.composite
def problems(draw):
    n, d = draw(st.integers(1, 30)), draw(st.integers(1, 3))
    shapes = ((n, d), (n,), (draw(st.integers(1, 4)), d))
    arrays = [draw(hnp.arrays(float, shape, elements=VALUES)) for shape in shapes]
    if draw(st.booleans()):  # Mostly sound data, with a few awkward values.
        random = np.random.default_rng(n)
        arrays = [np.where(random.random(a.shape) < 0.1, a, random.random(a.shape)) for a in arrays]
    with np.errstate(all="ignore"):
        return [a.astype(draw(st.sampled_from(["f8", "f8", "f4", "i8", "?"]))) for a in arrays]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=400)
@given(problems(), st.sampled_from(MODELS), st.sampled_from(["bflat", "b0", "bmle"]), st.booleans())
def test_any_data_gives_finite_results_or_a_clear_error(data, model, bprior, m0r1):
    small = {"tree": (0.9, 1, 5)} if model in ("bcart", "btlm", "btgp", "btgpllm") else {}
    try:
        result = fit(model, *data, bprior=bprior, m0r1=m0r1, BTE=(40, 80, 4), Ds2x=True, **small)
    except ValueError as error:
        assert "must" in str(error)  # noqa: PT017
        return
    known = np.isfinite(data[2]).all(axis=1)
    posterior = result.posterior(data[2])
    for values in (
        result.ZZ_mean,
        result.ZZ_q,
        result.Ds2x,
        posterior.var,
        posterior.quantile(0.1),
    ):
        assert_array_equal(np.isfinite(values), known)
    assert min(result.Zp_ks2.min(), np.nanmin(posterior.var, initial=0)) >= 0
