"""What a release promises: the objects that users may have saved, and the numbers read from them.

Only public names are used, so that the release itself can make the recording:

    python tests/reference/release.py 1
"""

import os
import pickle
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pytgp
from pytgp.sklearn import TreedGPRegressor

FOLDER = Path(__file__).parent / "released"
#: Predictive draws depend on the width of the vectors, and every processor has this one.
INSTRUCTION_SET = "baseline"
RANDOM = np.random.default_rng(7)
X, XX = RANDOM.random((30, 2)), RANDOM.random((4, 2))
Y = np.column_stack([np.sin(4 * X[:, 0]) + 3 * (X[:, 1] > 0.5), X[:, 0] * X[:, 1]])
Y += 0.1 * RANDOM.standard_normal(Y.shape)
Z = Y[:, 0]
QUIET = {"seed": 1, "verb": 0}
SHORT = QUIET | {"BTE": (100, 140, 5)}
BOX = [[0, 1], [0, 1]]


def table():
    days = pd.date_range("2024-01-01", periods=len(X))
    return pd.DataFrame({"load": X[:, 0], "day": days, "alloy": ["steel", "brass", "tin"] * 10})


def on_a_grid():
    inputs, times = X[:6], np.linspace(0, 1, 5)
    values = np.sin(3 * inputs[:, :1] + times) + inputs[:, 1:]
    return pytgp.spacetime_gp(inputs, values, time=times, corr="sqexp", nugget=1e-4, **SHORT)


def everything():
    return pytgp.btgpllm(X, Z, XX, trace=True, improv=True, Ds2x=True, **SHORT)


def used_trace():
    """A trace keeps the tables that have been read, and pickles them too."""
    trace = everything().trace
    _ = trace.post, trace.preds, trace.XX[0]
    return trace


def midway(model, criterion, **arguments):
    design = pytgp.SequentialDesign(BOX, model, criterion, candidates=20, seed=1, **arguments)
    design.tell(X[:20], np.where(np.arange(20) == 3, np.nan, Z[:20]))
    design.ask(2)
    return design


def error(kind):
    return lambda: kind("a message")


FITS = {
    "btgpllm": everything,
    "exact": lambda: pytgp.btgp(X, Z, XX, sampler="exact", chains=2, zcov=True, **SHORT),
    "tempered": lambda: pytgp.btlm(X, Z, bprior="b0", itemps=[1, 0.9, 0.8], trace=True, **SHORT),
    "table": lambda: pytgp.bcart(table(), Z, **SHORT),
    "sens": lambda: pytgp.sens(X, Z, 7, pytgp.bgp, ngrid=4, trace=True, **SHORT),
    "prediction": lambda: everything().predict(XX, BTE=(0, 8, 2), trace=True, seed=2),
    "btmgp": lambda: pytgp.btmgp(X, Y, XX, cross="lmc", Ds2x=True, **SHORT),
    "bmgp": lambda: pytgp.bmgp(X, stats.norm.cdf(Y / 3), XX, corr="matern", logit=True, **SHORT),
    "latent": lambda: pytgp.latent_gp(X[:12], Z[:12], XX, 8, nugget="learn", **QUIET),
    "two-stage": lambda: pytgp.latent_gp(X[:12], Z[:12], XX, 8, "two-stage", nugget=0.01, **QUIET),
    "fsa": lambda: pytgp.spacetime_gp(X, Y, XX=XX, nugget="learn", knots=4, blocks=2, **SHORT),
    "kronecker": on_a_grid,
}
OTHERS = {
    "trace": lambda: everything().trace,
    "used trace": used_trace,
    "tempered trace": lambda: FITS["tempered"]().trace,
    "sens trace": lambda: FITS["sens"]().trace,
    "prediction trace": lambda: FITS["prediction"]().trace,
    "leaf traces": lambda: everything().trace.XX,
    "preds": lambda: everything().trace.preds,
    "trace from R": lambda: pytgp.load(FOLDER.parent / "recordings/saved/everything.rds").trace,
    "params": lambda: pytgp.tgp_default_params(2, corr="matern"),
    "itemps": lambda: pytgp.default_itemps(3),
    "ess": lambda: FITS["tempered"]().ess,
    "sens record": lambda: FITS["sens"]().sens,
    "loo": lambda: FITS["btmgp"]().loo(),
    "summary": lambda: everything().summary(),
    "propagation": lambda: on_a_grid().propagate(draws=5, seed=1),
    "multi settings": lambda: FITS["btmgp"]().params,
    "latent settings": lambda: FITS["latent"]().params,
    "spacetime settings": lambda: on_a_grid().params,
    "design": lambda: midway(pytgp.btgp, "alc", BTE=SHORT["BTE"]),
    "latent design": lambda: midway(pytgp.latent_gp, "ei", particles=8, nugget="learn"),
    "regressor": lambda: TreedGPRegressor(BTE=SHORT["BTE"], random_state=1).fit(X, Z),
    "multi regressor": lambda: TreedGPRegressor("bmgp", BTE=SHORT["BTE"], random_state=1).fit(X, Y),
    "d-optimal": lambda: pytgp.dopt_gp(2, X[:3], X[3:9], iter=50, seed=1),
    "optimum": lambda: pytgp.optim_ptgpf([0.5, 0.5], BOX, pytgp.blm(X, Z, **SHORT)),
    "step": lambda: pytgp.optim_step_tgp(None, BOX, pytgp.blm, X=X, Z=Z, NN=6, **SHORT),
    "exp2d": lambda: pytgp.exp2d_rand(3, 3, lh=4, seed=1),
    "surface": lambda: pytgp.interp_loess(*X.T, Z, gridlen=3, span=0.8),
    "scaled": lambda: pytgp.mean0_range1(X[:3]),
    "load error": error(pytgp.LoadError),
    "memory error": error(pytgp.TooLargeError),
}
OBJECTS = FITS | OTHERS


def readings(thing):
    """What a user can get from an object, as nested dictionaries of arrays and text."""
    if isinstance(thing, pytgp.SequentialDesign):
        books = {name: getattr(thing, name) for name in ("X", "Z", "failed", "pending")}
        thing.tell(X[20:22], Z[20:22])
        return books | {"next": thing.ask(2)}
    if isinstance(thing, TreedGPRegressor):
        return dict(zip(("mean", "std"), thing.predict(XX, return_std=True), strict=True))
    if isinstance(thing, pd.DataFrame):
        return {str(name): thing[name].to_numpy() for name in thing}
    if isinstance(thing, str | Exception):
        return str(thing)
    if hasattr(thing, "keys"):
        found = {str(name): readings(thing[name]) for name in thing if thing[name] is not None}
        if hasattr(thing, "posterior"):
            posterior = thing.posterior()
            found["posterior"] = {"var": posterior.var, "quantile": posterior.quantile(0.2)}
            found["loo"] = thing.loo().residuals
        return found
    if hasattr(thing, "__len__") and len(thing) and isinstance(thing[0], pd.DataFrame):
        return readings(thing[0])
    return np.asarray(thing)


def flattened(value, path=""):
    """Nested dictionaries as one, whose keys are paths and whose values are arrays."""
    if not isinstance(value, dict):
        array = np.asarray(value)
        return {path: array.astype(str) if array.dtype.kind == "O" else array}
    parts = [flattened(item, f"{path}/{key}") for key, item in value.items()]
    return {key: array for part in parts for key, array in part.items()}


def record(version):
    with zipfile.ZipFile(FOLDER / f"format-{version}.zip", "w", zipfile.ZIP_LZMA) as archive:
        functions = {name: getattr(pytgp, name) for name in pytgp.__all__}
        functions = {name: value for name, value in functions.items() if callable(value)}
        archive.writestr("functions.pickle", pickle.dumps(functions))
        for name, make in OBJECTS.items():
            thing = make()
            archive.writestr(f"{name}.pickle", pickle.dumps(thing))
            if name in FITS:
                thing.save(path := FOLDER / "scratch.tgp")
                archive.write(path, f"{name}.tgp")
                path.unlink()
            archive.writestr(f"{name}.readings", pickle.dumps(flattened(readings(thing))))


if __name__ == "__main__":
    os.environ["PYTGP_SIMD"] = INSTRUCTION_SET
    warnings.simplefilter("ignore")
    record(int(sys.argv[1]))
