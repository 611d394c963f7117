"""One suite for every model family: what users may expect of any fit."""

import _thread
import copy
import functools
import io
import json
import pickle
import threading
import warnings
import zipfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import dense
import dense_emulators
import pytgp
from common import clearly_above, differ, finite, within_monte_carlo_error
from pytgp._analysis import posterior as posterior_module
from pytgp._base.runner import Runner
from pytgp._files import archive
from pytgp.sklearn import TreedGPRegressor
from reference import store

RANDOM = np.random.default_rng(1)
X, XX = RANDOM.random((40, 2)), RANDOM.random((60, 2))
CHAIN = {"BTE": (200, 400, 10)}


def simulate(X, outputs=1):
    Y = np.column_stack([np.sin(5 * X[:, 0]) + 2 * (X[:, 1] > 0.5), 10 * X[:, 0] * np.sin(X[:, 1])])
    return Y[:, 0] if outputs == 1 else Y


#: The function, its number of outputs, and arguments for a short run.
FAMILIES = {
    "btgp": (pytgp.btgp, 1, CHAIN),
    "exact btlm": (pytgp.btlm, 1, CHAIN | {"sampler": "exact"}),
    "btmgp": (pytgp.btmgp, 2, CHAIN),
    "lmc bmgp": (pytgp.bmgp, 2, CHAIN | {"cross": "lmc"}),
    "latent_gp": (pytgp.latent_gp, 1, {"particles": 40, "nugget": "learn"}),
    "two-stage": (pytgp.latent_gp, 1, {"particles": 20, "method": "two-stage", "nugget": 1e-3}),
    "spacetime_gp": (pytgp.spacetime_gp, 1, CHAIN),
    "emulate": (pytgp.emulate, 1, {}),
    "emulate two": (pytgp.emulate, 2, {}),
    "fsa": (pytgp.spacetime_gp, 2, CHAIN | {"knots": 6, "blocks": 3}),
}
pytestmark = pytest.mark.usefixtures("_close_figures")
EACH = pytest.mark.parametrize("family", FAMILIES)
#: Those whose states come from one sampler, under priors that the user can set.
SAMPLED = [name for name in FAMILIES if not name.startswith("emulate")]


def fit(family, X=X, Y=None, XX=XX, **arguments):
    function, outputs, short = FAMILIES[family]
    Y = simulate(X, outputs) if Y is None else Y
    return function(X, Y, XX=XX, **{"verb": 0, "seed": 1} | short | arguments)


fitted = functools.cache(fit)


def numbers(model):
    posterior = model.posterior(XX[:7])
    fields = [model[name] for name in ("ZZ.mean", "ZZ.q2", "ZZ.ks2", "Zp.s2")]
    fields += [posterior.cov, posterior.sample(3, seed=1), model.loo().residuals]
    return [finite(each) for each in fields]


@EACH
def test_the_seed_alone_decides_the_result(family):
    np.testing.assert_equal(numbers(fit(family, n_jobs=1)), numbers(fit(family, n_jobs=3)))
    assert differ(fit(family, seed=2).ZZ_mean, fitted(family).ZZ_mean)
    pytgp.set_seed(5)
    first = fit(family, seed=None)
    pytgp.set_seed(5)
    assert_array_equal(first.ZZ_mean, fit(family, seed=None).ZZ_mean)
    pytgp.set_seed(None)


@pytest.mark.parametrize("family", ["btgp", "btmgp", "spacetime_gp"])
def test_threads_do_not_change_a_large_factorisation(family):
    many = np.random.default_rng(2).random((650, 2))
    alone, shared = (fit(family, many, BTE=(2, 6, 2), n_jobs=n_jobs) for n_jobs in (1, 3))
    assert_array_equal(finite(alone.ZZ_mean), shared.ZZ_mean)


@EACH
def test_threads_share_a_fit_that_has_computed_nothing_yet(family, tmp_path):
    fitted(family).save(tmp_path / "fit.tgp")
    alone, shared = (pytgp.load(tmp_path / "fit.tgp") for _ in range(2))
    together = threading.Barrier(4, timeout=60)

    def read(_):
        together.wait()
        return shared.ZZ_mean, numbers(shared)

    with ThreadPoolExecutor(4) as pool:
        for field, found in pool.map(read, range(4)):
            assert field is shared.ZZ_mean
            np.testing.assert_equal(found, numbers(alone))


@pytest.mark.parametrize("family", ["btmgp", "fsa"])
def test_chains_and_parts_on_an_executor(family, monkeypatch):
    monkeypatch.setattr(posterior_module, "_COMPONENTS_PER_PART", 1)
    local = fit(family, chains=3)
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        remote = fit(family, chains=3, executor=pool)
        assert_array_equal(remote.posterior(XX, executor=pool).var, local.ZZ_s2)
    assert local.to_arviz().posterior.sizes == {"chain": 3, "draw": 20}
    assert "predictions" in local.diagnostics().index


@EACH
def test_fields(family):
    model, shape = fitted(family), simulate(XX, FAMILIES[family][1]).shape
    assert {name: model[name] for name in ("n", "d", "nn")} == {"n": 40, "d": 2, "nn": 60}
    for suffix in ("mean", "km", "vark", "q", "s2", "ks2", "q1", "med", "q2"):
        assert model[f"ZZ.{suffix}"] is getattr(model, f"ZZ_{suffix}")
        assert model[f"ZZ.{suffix}"].shape == shape
        assert model[f"Zp.{suffix}"].shape == (40, *shape[1:])
    assert ((model.ZZ_q1 <= model.ZZ_med) & (model.ZZ_med <= model.ZZ_q2)).all()
    assert model.Ds2x is None
    assert model.ZpZZ_s2 is None
    assert repr(model).splitlines()[0] in model.summary()
    assert [name for name in model if model[name] is not None][:3] == ["X", "n", "d"]

    bare = fit(family, pred_n=False, krige=False, Ds2x=True)
    assert (bare.Zp_mean, bare.ZZ_km, bare.ZZ_vark, bare.Ds2x.shape) == (None, None, None, (60,))
    joint = fit(family, zcov=True)
    assert (joint.ZZ_s2.shape, joint.ZpZZ_s2.shape) == ((60, *shape), (40, *shape))


@EACH
def test_most_predictions_are_near_the_truth(family):
    Y, truth = (simulate(points, FAMILIES[family][1]) for points in (X, XX))

    def shares_near(Y):
        means = finite([fit(family, Y=Y, seed=seed).ZZ_mean for seed in range(8)])
        return (np.abs(means - truth) < 0.5).reshape(8, -1).mean(axis=1)

    assert clearly_above(shares_near(Y), 0.7)
    assert clearly_above(0.7 - shares_near(simulate(X[:, ::-1] ** 2, FAMILIES[family][1])), 0)


@EACH
def test_posterior(family, monkeypatch):
    model, points = fitted(family), XX.copy()
    points[3, 1] = np.nan
    posterior = model.posterior(points)
    assert np.isnan(posterior.mean[3]).all()
    assert np.isnan(posterior.cov[3]).all()
    assert np.isnan(posterior.output_cov[3]).all()
    assert_allclose(posterior.var[4:6], model.posterior(XX[4:6]).var, rtol=1e-7)
    assert (model.posterior(XX, noise=False).var <= model.posterior(XX).var).all()
    assert np.isnan(model.posterior(points[[3]]).quantile(0.5)).all()

    some = model.posterior(XX[:4])
    draws = some.sample(20_000, seed=1).reshape(40, 500, *some.mean.shape)
    assert within_monte_carlo_error(draws.mean(axis=1), some.mean)
    assert within_monte_carlo_error((draws < some.quantile(0.2)).mean(axis=1), 0.2)
    assert not within_monte_carlo_error((draws < some.quantile(0.25)).mean(axis=1), 0.2)
    slope = 2e-3 / (some.quantile(0.401) - some.quantile(0.399))
    assert_allclose(np.exp(some.log_density(some.quantile(0.4))), slope, rtol=0.01)

    whole = posterior.quantile(0.9)
    monkeypatch.setattr(posterior_module, "_COMPONENTS_PER_PART", 1)
    assert_allclose(model.posterior(points).quantile(0.9), whole, rtol=1e-7)


@EACH
def test_saving_and_pickling(family, tmp_path):
    model = fitted(family)
    model.save(tmp_path / "fit.tgp")
    for again in (
        pytgp.load(tmp_path / "fit.tgp"),
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
    ):
        assert type(again) is type(model)
        np.testing.assert_equal(numbers(again), numbers(model))
        assert again.summary() == model.summary()


@pytest.mark.parametrize("name", ["multi", "latent", "two-stage", "spacetime"])
def test_files_of_version_1(name):
    expected = json.loads((store.FOLDER.parent / "version-1.json").read_text())[name]
    model = pytgp.load(store.FOLDER.parent / f"version-1-{name}.tgp")
    assert_allclose(model.ZZ_mean, expected["mean"], rtol=1e-6)
    assert_allclose(model.ZZ_s2, expected["s2"], rtol=1e-5)


@functools.cache
def entries_of_a_file(family):
    with zipfile.ZipFile(io.BytesIO(archive.to_bytes(fitted(family)._to_document()))) as sound:
        return {name: sound.read(name) for name in sound.namelist()}


@EACH
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_file_is_refused_or_harmless(family, data, tmp_path_factory):
    entries = entries_of_a_file(family)
    name = data.draw(st.sampled_from([name for name in entries if name.endswith(".npy")]))
    array = np.load(io.BytesIO(entries[name]))
    if data.draw(st.booleans()) or array.size == 0:
        array = data.draw(st.sampled_from([array[:-1], array[..., 1:], array[None], array[::-1]]))
    else:
        values = [0, -1, 2, 10**9] + [np.nan, np.inf, 1e-300, -1e300] * (array.dtype.kind == "f")
        array.flat[data.draw(st.integers(0, array.size - 1))] = data.draw(st.sampled_from(values))
    np.save(content := io.BytesIO(), np.ascontiguousarray(array))
    path = tmp_path_factory.getbasetemp() / "damaged.tgp"
    with zipfile.ZipFile(path, "w") as damaged:
        for entry, value in (entries | {name: content.getvalue()}).items():
            damaged.writestr(entry, value)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            shape = pytgp.load(path).posterior(XX[:3]).var.shape
        except ValueError:
            return
    assert shape[0] == 3


@pytest.mark.parametrize(
    "arguments",
    [{}, {"bprior": "b0"}, {"bprior": "b0", "gamma": (-1, 0.2, 0.7)}],
    ids=["flat", "proper", "linear"],
)
def test_leaving_one_out_equals_refitting(arguments):
    model = pytgp.btgpllm(
        X,
        simulate(X) + 0.1 * np.sin(1e3 * X[:, 0]),
        BTE=(300, 330, 10),
        verb=0,
        seed=1,
        **arguments,
    )
    unit, z, states = (
        (X - X.min(axis=0)) / np.ptp(X, axis=0),
        (model.Z - model.Z.mean()) / np.ptp(model.Z),
        model._sample.states,
    )
    parts = np.empty((3, 40, 3))
    for s, i in np.ndindex(3, 40):
        state = states.take([s])
        leaves = np.array([dense.leaf_of(state, x) for x in unit])
        others = (leaves == leaves[i]) & (np.arange(40) != i)
        leaf = model._model.leaf_parameters(state).iloc[leaves[i]]
        parts[s, i] = [
            x.item()
            for x in dense.leaf_posterior(
                model, leaf, state.shared[0], unit[others], z[others], unit[[i]]
            )
        ]
    std = np.sqrt(parts[..., 1:].sum(axis=2).mean(axis=0) + parts[..., 0].var(axis=0))
    assert_allclose(model.loo().residuals, (z - parts[..., 0].mean(axis=0)) / std, atol=1e-6)
    assert_allclose(model.loo().std, np.ptp(model.Z) * std, rtol=1e-6)


@pytest.mark.parametrize("cross", ["separable", "lmc"])
def test_leaving_out_several_outputs_equals_refitting(cross):
    model = fit("btmgp", cross=cross, nugget=0.01, BTE=(200, 220, 10))
    loo = model.loo()
    for i in range(0, 40, 5):
        rest = np.delete(X, i, axis=0), np.delete(model.Y, i, axis=0)
        mean, cov = dense_emulators.mixed(
            [
                dense_emulators.multi_state(model, s, X[[i]], *rest)
                for s in dense_emulators.each_state(model)
            ]
        )
        assert_allclose([loo.mean[i], loo.std[i] ** 2], [mean, np.diag(cov)], rtol=1e-6)


def test_leaving_out_a_row_of_the_particles_equals_refitting():
    model = fit("latent_gp", latent=False, nugget=0.01, particles=5)
    unit, loo = dense_emulators.unit(model), model.loo()
    H, parts = dense_emulators.design(model, unit), []
    for _, row in model.trace.iterrows():
        K = np.exp(-((unit[:, None] - unit) ** 2) @ row[1:].to_numpy()) + 0.01 * np.eye(40)
        mean, variance = dense_emulators.krige(
            K[1:, 1:], K[1:, :1], K[:1, :1], H[1:], H[:1], model.Z[1:]
        )
        parts.append((mean, row["s2"] * variance, np.zeros((1, 1))))
    mean, cov = dense_emulators.mixed(parts)
    assert_allclose([loo.mean[0], loo.std[0] ** 2], [mean.item(), cov.item()], rtol=1e-6)


@EACH
def test_plots(family):
    frame = pd.DataFrame(X, columns=["cost in $", "b"])
    model = fit(family, frame, simulate(X, FAMILIES[family][1]))
    axes = np.ravel(model.plot())
    assert {each.get_xlabel() for each in axes} == {"cost in $"}
    assert {each.get_xlabel() for each in np.ravel(pytgp.plot(model, proj="b"))} == {"b"}
    against, _ = model.loo().plot("b")
    assert_array_equal(against.lines[0].get_ydata(), model.loo().residuals.reshape(40, -1)[:, 0])
    axes[0].figure.canvas.draw()
    with pytest.raises(ValueError, match="proj must name a column"):
        model.plot(proj="c")


@EACH
@pytest.mark.parametrize("criterion", ["alm", "alc", "ei"])
def test_ask_and_tell(family, criterion):
    function, outputs, short = FAMILIES[family]
    outputs = 1 if criterion == "ei" else outputs
    design = pytgp.SequentialDesign(
        [[0, 1], [0, 1]], function, criterion, candidates=60, seed=1, **short
    )
    for size in (25, 3, 1):
        design.tell(points := design.ask(size), simulate(points, outputs))
    assert design.fit.n == len(np.unique(design.X, axis=0)) == 29


@EACH
@pytest.mark.usefixtures("_heed_ctrl_c")
def test_ctrl_c(family, monkeypatch):
    """The interrupt comes at the first report of progress, long before the run would end."""
    sent, report = threading.Event(), Runner.report

    def interrupt(self, steps, notes):
        if steps and not sent.is_set():
            sent.set()
            _thread.interrupt_main()
        report(self, steps, notes)

    monkeypatch.setattr(Runner, "report", interrupt)
    long = {"BTE": (10**9, 10**9 + 10, 1), "chains": 1 if family.endswith("_gp") else 3}
    if "particles" in FAMILIES[family][2]:
        long = {"sweeps": 2000, "particles": 16 if family == "latent_gp" else 50_000}
    if family not in SAMPLED:
        long = {"X": np.random.default_rng(1).random((300, 2))}
    with pytest.raises(KeyboardInterrupt):
        fit(family, **long)


@EACH
def test_progress(family, capsys):
    fit(family, verb=1)
    assert "100%" in capsys.readouterr().err
    fit(family, verb=0)
    assert capsys.readouterr() == ("", "")


@EACH
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"X": X[:39]}, ValueError, "39"),
        ({"XX": np.ones((3, 5))}, ValueError, "must have 2 columns"),
        ({"XX": [[1e300, 0]]}, ValueError, "XX must"),
        ({"X": np.full((40, 2), np.nan)}, ValueError, "no missing or infinite value"),
        ({"X": [["1,5", "2"]] * 40}, ValueError, "written as text"),
        ({"seed": -1}, ValueError, "seed must"),
        ({"n_jobs": 0}, ValueError, "n_jobs must"),
        ({"pred_n": "no"}, ValueError, "pred_n must"),
        ({"pred_m": True}, TypeError, "did you mean 'pred_n'"),
        ({"XX": np.zeros((10**6, 2)), "zcov": True}, MemoryError, "GB"),
    ],
)
def test_bad_input(family, arguments, error, message):
    with pytest.raises(error, match=message):
        fit(family, Y=simulate(X, FAMILIES[family][1]), **arguments)


@pytest.mark.parametrize("family", SAMPLED)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"meanfn": "cubic"}, "meanfn must be one of.*got 'cubic'"),
        ({"meanfn": "linear", "X": X[:, [0, 0]]}, "rank-deficient"),
        ({"s2_p": (1, -1)}, "s2_p must"),
    ],
)
def test_bad_priors(family, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(family, Y=simulate(X, FAMILIES[family][1]), **arguments)


@EACH
@settings(max_examples=25)
@given(
    rows=st.integers(1, 25),
    levels=st.sampled_from([1, 2, 5, 1000]),
    units=st.sampled_from([1e-9, 1, 1e9]),
    response=st.sampled_from(["constant", "linear", "step", "noise"]),
)
@example(rows=12, levels=2, units=1e-9, response="constant")
@example(rows=12, levels=5, units=1e9, response="linear")
def test_degenerate_data(family, rows, levels, units, response):
    """Only a handful of rows may be refused, or inputs that cannot determine a linear mean."""
    random = np.random.default_rng(rows)
    x = random.integers(levels, size=(rows, 2)) / levels
    Y = {
        "constant": 0 * x + 3,
        "linear": x,
        "step": 1.0 * (x > 0.4),
        "noise": random.random((rows, 2)),
    }[response]
    collinear = np.linalg.matrix_rank(np.column_stack([np.ones(rows), x])) < 3
    excuses = ["complete rows", "rank-deficient", "knots must"] * (rows < 6)
    if collinear and family in SAMPLED and fitted(family).params.meanfn == "linear":
        excuses.append("rank-deficient")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            model = fit(
                family,
                units * x,
                (units * Y)[:, slice(None) if FAMILIES[family][1] == 2 else 0],
                units * XX[:4],
            )
        except ValueError as error:
            if any(excuse in str(error) for excuse in excuses):
                return
            raise
    assert np.isfinite([model.ZZ_mean, model.ZZ_q]).all()
    assert (model.ZZ_s2 >= 0).all()
    assert model.summary()


@pytest.mark.parametrize("family", ["btmgp", "lmc bmgp", "latent_gp", "fsa"])
def test_scikit_learn(family):
    function, outputs, short = FAMILIES[family]
    Y = simulate(X, outputs)
    estimator = TreedGPRegressor(function.__name__, params=short, random_state=1).fit(X, Y)
    mean, std = estimator.predict(XX, return_std=True)
    assert_array_equal([mean, std**2], [fitted(family).ZZ_mean, np.sqrt(fitted(family).ZZ_s2) ** 2])
    assert estimator.predict(XX, return_cov=True)[1].shape == (60, *mean.shape)
    assert estimator.sample_y(XX, 3).shape == (*mean.shape, 3)
    assert estimator.fit(X, simulate(X)).predict(XX).shape == (60,)
