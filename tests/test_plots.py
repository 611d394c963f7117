"""What the plots draw."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from common import X, Z, fit
from reference import store

pytestmark = pytest.mark.usefixtures("_close_figures")
GRID = pytgp.lhs(120, [[0, 1], [0, 1]], seed=1)
STATISTICS = {"Ds2x": True, "improv": True}


@pytest.fixture(scope="module")
def line():
    return fit("btgp", *store.data("sine"), **STATISTICS)


@pytest.fixture(scope="module")
def plane():
    return fit(X=pd.DataFrame(X, columns=["$_a^", "_b"]), XX=GRID, **STATISTICS)


def render(axes):
    np.ravel(axes)[0].figure.canvas.draw()
    return axes


def test_one_input(line):
    surface, spread = render(line.plot(main="Sine", layout="both"))
    x, mean = np.hstack([line.X["x1"], line.XX["x1"]]), np.hstack([line.Zp_mean, line.ZZ_mean])
    assert_array_equal(surface.lines[0].get_ydata(), mean[np.argsort(x, kind="stable")])
    assert_array_equal(surface.lines[1].get_ydata(), line.Z)
    assert [each.get_xdata()[0] for each in spread.lines[1:]] == list(line.parts[1:-4:4, 0])
    assert surface.get_title().startswith("Sine z: mean")
    assert len(line.plot(layout="surf", pparts=False).lines) == 2


@pytest.mark.parametrize(("as_", "field"), [("alm", "ZZ.q"), ("alc", "Ds2x"), ("improv", "improv")])
def test_criteria_show_their_field(line, as_, field):
    ax = line.plot(layout="as", **{"as": as_})
    assert_array_equal(
        ax.lines[0].get_ydata(), line.improv["improv"] if as_ == "improv" else line[field]
    )


@pytest.mark.parametrize(
    ("center", "as_", "pc"),
    [
        ("mean", None, "pc"),
        ("med", "s2", "c"),
        ("km", "ks2", "c"),
        ("mean", "alc", "c"),
        ("km", "improv", "pc"),
    ],
)
def test_two_inputs(plane, center, as_, pc):
    surface, criterion = render(
        pytgp.plot(plane, center=center, as_=as_, pc=pc, rankmax=3, map=X[:4])
    )
    assert surface.name == ("3d" if pc == "pc" else "rectilinear")
    assert (criterion.get_xlabel(), criterion.get_ylabel()) == ("$_a^", "_b")
    assert len(criterion.patches) == len(plane.parts) / 4
    assert sorted(text.get_text() for text in criterion.texts) == (
        ["1", "2", "3"] if as_ == "improv" else []
    )


def test_images_are_the_right_way_round(plane):
    mesh = plane.plot(layout="surf", pc="c", gridlen=(10, 20), span=0.2).collections[0]
    above = mesh.get_coordinates()[..., 1] > 0.6
    assert (
        mesh.get_array()[above].min()
        > 1.5
        > mesh.get_array()[mesh.get_coordinates()[..., 1] < 0.35].max()
    )


def test_projections_and_given_axes(plane):
    _, axes = pyplot.subplots(1, 3)
    assert plane.plot(proj="_b", layout="surf", ax=axes[0]) is axes[0]
    assert_array_equal(axes[0].lines[-len(plane.parts) // 4].get_ydata(), Z)
    assert [ax.name for ax in render(plane.plot(pc="pc", ax=axes[1:]))] == ["rectilinear"] * 2
    assert len(pyplot.get_fignums()) == 1


def test_a_slice_matches_each_column_with_its_value():
    levels = np.linspace(0, 1, 5)
    grid = np.array(list(itertools.product(levels, levels, [0, 1], [0, 1])))
    x = np.random.default_rng(0).random((60, 4))
    model = fit("blm", x, x @ [1, 1, 10, 100], grid, improv=True)
    held = {"x": [3, "x4"], "z": [0, 1]}
    values = model.plot(slice=held, layout="surf", pc="c", span=1).collections[0].get_array()
    assert_allclose([values.min(), values.max()], [100, 102], atol=0.1)
    render(model.plot(slice=held, as_="improv"))
    with pytest.raises(ValueError, match="slice or mrlayout must select some rows"):
        model.plot(slice={"x": [3, 4], "z": [0.5, 0.5]})


def test_missing_statistics_fall_back_or_say_so():
    bare = fit(XX=None)
    for as_ in ("improv", "alc", "alm"):
        with pytest.warns(UserWarning, match=f"as_='{as_}' needs a fit with XX"):
            assert "interval width" in bare.plot(as_=as_)[1].get_title()
    with pytest.raises(ValueError, match="needs a fit with a sensitivity analysis"):
        bare.plot(layout="sens")
    with pytest.raises(ValueError, match="needs XX or pred_n"):
        fit(XX=None, pred_n=False).plot(layout="both")
    assert pyplot.get_fignums() == [1, 2, 3]


def test_sensitivity_layouts():
    x, z, _ = store.data("grouped")
    model = pytgp.sens(
        pd.DataFrame(x, columns=["_x", "$b"]), z, 50, pytgp.blm, shape=[1, 0], verb=0
    )
    effects, _, _ = render(model.plot(layout="sens", legendloc="bottomleft"))
    assert_array_equal(effects.lines[0].get_ydata(), model.sens.ZZ_mean_original[:, 0])
    assert [text.get_text() for text in effects.get_legend().get_texts()] == ["_x", "$b"]
    assert len(model.plot(layout="sens", maineff=False)) == 2
    assert [ax.get_xlabel() for ax in render(model.plot(layout="sens", maineff=[[2], [1]]))] == [
        "$b",
        "_x",
    ]


def test_multi_resolution_layouts():
    x, z, _ = store.data("fidelity")
    model = fit("bgp", x, z, None, corr="mrexpsep")
    assert [text.get_text() for text in render(model.plot()).get_legend().get_texts()] == [
        "coarse",
        "fine",
    ]
    assert_array_equal(model.plot(mrlayout="fine")[0].lines[1].get_ydata(), z[x[:, 0] == 1])
    wider = fit("bgp", np.column_stack([x, X[:, 1]]), z, None, corr="mrexpsep")
    assert ["coarse" in ax.get_title() for ax in render(wider.plot())] == [True, False]


def test_trees_and_partitions(plane):
    words = [text.get_text() for text in render(pytgp.tgp_trees(plane, "map")).texts]
    assert sum(word.startswith("leaf") for word in words) == len(plane.parts) / 4
    assert any(word.startswith("_b ≤") for word in words)
    assert np.size(pytgp.tgp_trees(fit(BTE=(0, 600, 1)))) > 1
    ax = pytgp.mapT(plane)
    assert_allclose([patch.get_xy() for patch in ax.patches], plane.parts[::4])
    assert pytgp.mapT(plane, add=True, color="red") is ax


def test_a_fit_of_r_can_be_plotted():
    model = pytgp.load(store.saved_fit("btgp-exp2d"))
    assert len(render(model.plot())[1].patches) == len(model.parts) / 4
    assert render(pytgp.tgp_trees(model, "map")).get_title().startswith("height")


def test_samples_are_counted_by_rung():
    model = fit("btlm", bprior="b0", itemps=pytgp.default_itemps(3, k_min=0.8), trace=True)
    counts = pytgp.itemps_barplot(model, main="Rungs")
    assert list(counts.index) == ["1", "0.894", "0.8"]
    assert_array_equal(
        counts["bins"], [np.sum(model.trace.post["itemp"] == k) for k in model.itemps.k]
    )
    assert [bar.get_height() for bar in pyplot.gca().patches] == list(counts["bins"])
    assert pytgp.itemps_barplot(fit("blm"), plot_it=False)["bins"].tolist() == [50]


@pytest.fixture(scope="module")
def wordy():
    """A positive, skewed response. The names are long, and differ only at their ends."""
    random, start = (
        np.random.default_rng(0),
        "Temperature of the secondary coolant loop, as measured",
    )
    table = pd.DataFrame(random.random((60, 2)), columns=[f"{start} upstream", f"{start} below"])
    table[f"{start} by"] = np.resize([f"{start} by hand", f"{start} by wire"], 60)
    logs = (
        4 * table.iloc[:, 0] + 2 * table.iloc[:, 1] + np.arange(60) % 2 + random.normal(0, 0.8, 60)
    )
    return pytgp.emulate(table, np.exp(logs).rename(start * 2), verb=0, seed=1, rehearse=False)


@pytest.mark.parametrize("kind", ["effects", "slice", "indices"])
def test_long_names_leave_room_for_the_plot(wordy, kind):
    axes = {
        "effects": wordy.plot,
        "slice": lambda: wordy.plot(proj=[1, 3]),
        "indices": wordy.sensitivity(n=64, seed=1).plot,
    }[kind]()
    figure = axes[0].figure
    figure.canvas.draw()
    assert sum(np.prod(each.get_position().size) for each in axes) > 0.3
    assert (figure.get_tightbbox().size < 1.05 * figure.get_size_inches()).all()
    names = [each.get_text() for each in axes[0].get_yticklabels()]
    assert len(set(names)) == len(names)


def test_a_positive_fit_is_drawn_with_positive_intervals(wordy):
    lines = np.array(wordy.plot()[-1].collections[0].get_segments())
    observed, low, high = lines[:, 0, 0], lines[:, 0, 1], lines[:, 1, 1]
    assert low.min() > 0
    assert np.mean((low < observed) & (observed < high)) > 0.9 - 3 * np.sqrt(0.9 * 0.1 / 60)
