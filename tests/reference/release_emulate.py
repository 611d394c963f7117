"""As release.py, for `emulate` and for what came with it: designs with files, and posteriors.

Only public names are used, so that the release itself can make the recording:

    cd tests && python -m reference.release_emulate 1
"""

import os
import pickle
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
from scipy import stats

import pytgp
from pytgp.sklearn import EmulatorRegressor
from reference import release
from reference.release import QUIET, SHORT, XX, X, Y, Z

SPACE = {"a": (0, 1), "rate": stats.loguniform(1e-3, 1), "layers": range(1, 6), "kind": ["u", "v"]}


def grid(rows):
    """Inputs of few digits, which keep the recording small."""
    return np.random.default_rng(rows).integers(0, 256, (rows, 2)) / 256


def jump(X):
    noise = np.random.default_rng(0).normal(0, 0.05, len(X))
    return np.round(np.sin(5 * X[:, 0]) + 2 * (X[:, 1] > 0.6) + noise, 2)


def with_table(*, between_runs=False):
    table = release.table().assign(rate=10 ** (-3 * X[:, 1]))
    growth = np.exp(4 * X[:, 0] + 0.2 * Y[:, 1] + (table["alloy"] == "tin"))
    points = table[:5].assign(load=table["load"].to_numpy()[5:10]) if between_runs else None
    return pytgp.emulate(table, growth, points, log_inputs="rate", **QUIET)


def with_outlier():
    return pytgp.emulate(X, np.where(np.arange(30) == 4, 1e4, Y[:, 1]), XX, **QUIET)


def with_plateau():
    return pytgp.emulate(X, np.where(X[:, 0] > 0.5, 1 + X[:, 1], 0), XX, **QUIET)


def with_basis():
    curves = np.sin(3 * X[:, :1] + np.linspace(0, 2, 14)) * (1 + X[:, 1:]) + Y[:, 1:]
    return pytgp.emulate(X, curves, XX, basis=2, **QUIET)


def cost(runs):
    value = (runs["a"] - 0.3) ** 2 + np.log10(runs["rate"]) ** 2 / 9 + runs["layers"] / 9
    return pd.DataFrame({"cost": value.where(runs["a"] < 0.9), "load": runs["a"] + runs["rate"]})


def study():
    limits = {"load": (None, 1)}
    design = pytgp.SequentialDesign(SPACE, pytgp.emulate, "ei", constraints=limits, seed=1)
    for size in (12, 1):
        runs = design.ask(size)
        design.tell(runs, cost(runs))
    design.ask(2)
    return design


FITS = {
    "small": lambda: pytgp.emulate(X, Z, XX, Ds2x=True, **QUIET),
    "exact": lambda: pytgp.emulate(X[:12], np.sin(9 * X[:12, 0]), XX, noise_var=0, **QUIET),
    "table": with_table,
    "outlier": with_outlier,
    "plateau": with_plateau,
    "replicates": lambda: pytgp.emulate(np.tile(X[:10], (3, 1)), Z, XX, **QUIET),
    "stated": lambda: pytgp.emulate(X, Z, XX, noise_var=0.02 * X[:, 0], **QUIET),
    "several": lambda: pytgp.emulate(X, Y, XX, **QUIET),
    "basis": with_basis,
    "large": lambda: pytgp.emulate(grid(4400), jump(grid(4400)), XX, pred_n=False, **QUIET),
}
DESIGNS = {"study": study, "plain study": lambda: release.midway(pytgp.emulate, "alc")}
OTHERS = {
    "posterior": lambda: with_plateau().posterior(XX),
    "transformed posterior": lambda: with_table().posterior(noise=False),
    "basis posterior": lambda: with_basis().posterior(XX),
    "btgp posterior": lambda: pytgp.btgp(X, Z, **SHORT).posterior(XX),
    "btmgp posterior": lambda: pytgp.btmgp(X, Y, **SHORT).posterior(XX),
    "latent posterior": lambda: release.FITS["latent"]().posterior(XX),
    "spacetime posterior": lambda: release.on_a_grid().posterior(),
    "settings": lambda: FITS["stated"]().params,
    "sensitivity": lambda: FITS["small"]().sensitivity(n=64, seed=1),
    "cross-validation": lambda: FITS["exact"]().cross_validate(2, seed=1),
    "regressor": lambda: EmulatorRegressor(random_state=1).fit(X, Z),
}
OBJECTS = FITS | DESIGNS | OTHERS


def with_outcomes():
    random, surface = np.random.default_rng(0), np.sin(5 * grid(110)).sum(axis=1)
    outputs = {
        "binary": surface + random.standard_normal(110) > 0,
        "count": random.poisson(np.exp(1 + surface)),
        "floor": surface.clip(0).round(3),
        "skewed": (surface + 0.3 * random.exponential(size=110)).round(2),
        "fanning": (surface + 20 ** grid(110)[:, 0] * random.normal(0, 0.03, 110)).round(2),
    }
    return pytgp.emulate(grid(110), pd.DataFrame(outputs).astype(float), XX, **QUIET)


def with_sweep():
    levels = np.array(np.meshgrid(np.linspace(0, 1, 5), np.linspace(0, 1, 12))).reshape(2, -1).T
    return pytgp.emulate(levels, np.tanh(6 * levels.sum(axis=1) - 6), XX, **QUIET)


def with_shapes():
    points = grid(70)
    a, b = points.T
    outputs = {
        "jump": np.sin(3 * a) + 2 * (a + b > 1.001),
        "front": np.tanh(12 * (a - b)) + a * b,
        "kink": np.abs(a - 2 * b + 0.5) + np.sin(2 * b),
        "ridge": np.sin(6 * a - 9 * b),
        "polynomial": a**3 * b,
    }
    return pytgp.emulate(points, pd.DataFrame(outputs), XX, **QUIET)


def with_levels():
    runs = pd.DataFrame(grid(52), columns=["a", "turn"]).assign(
        mesh=["coarse"] * 40 + ["fine"] * 12
    )
    fine = np.sin(7 * runs["a"]) * np.cos(2 * np.pi * runs["turn"])
    values = fine.where(runs["mesh"] == "fine", 9 * fine + 1).pipe(np.sinh)
    levels = {"periodic": {"turn": 1}, "fidelity": {"mesh": ["coarse", "fine"]}}
    return pytgp.emulate(runs, values, runs[40:].assign(a=0.5), **levels, **QUIET)


def with_field():
    points, cells = grid(24), np.arange(12).reshape(3, 4)
    values = np.exp(np.sin(3 * points[:, :1, None] + cells / 4) * (1 + points[:, 1:, None]))
    values[:, 0, 0] = values[::5, 2] = np.nan
    return pytgp.emulate(points, values, XX, basis=2, **QUIET)


def with_correlation():
    outputs = pd.DataFrame({"a": Y[:, 0], "b": Y[:, 0] + 0.1 * Y[:, 1]})
    return pytgp.emulate(X, outputs.mask(np.eye(30, 2) == 1), XX, **QUIET)


#: What each format has that the one before could not hold.
BY_FORMAT = {
    1: OBJECTS,
    2: {
        "outcomes": with_outcomes,
        "sweep": with_sweep,
        # At its own runs, the deviations of this exact fit are little but rounding.
        "table": lambda: with_table(between_runs=True),
        "shapes": with_shapes,
        "levels": with_levels,
        "field": with_field,
        "correlation": with_correlation,
    },
}


def readings(thing):
    """What a user can get from an object, as nested dictionaries of arrays and text."""
    if isinstance(thing, pytgp.SequentialDesign):
        books = {name: getattr(thing, name) for name in ("X", "Z", "failed", "pending", "history")}
        found = {name: release.readings(each) for name, each in books.items()}
        return found | {"fit": thing.fit.posterior().mean}
    if isinstance(thing, pytgp.Posterior):
        return {"mean": thing.mean, "std": thing.std, "quantiles": thing.quantile([0.1, 0.9])}
    if isinstance(thing, EmulatorRegressor):
        return dict(zip(("mean", "std"), thing.predict(XX, return_std=True), strict=True))
    if not isinstance(thing, pytgp.EmulateFit):
        return release.readings(thing)
    points = thing.X[:5] if thing.XX is None else thing.XX
    surface = thing.posterior(points, noise=False)
    found = {name: release.readings(thing[name]) for name in ("members", "outliers", "parts")}
    found["trees"] = {str(height): release.readings(tree) for height, tree in thing.trees.items()}
    return found | {
        "response": readings(thing.posterior(points)),
        "surface": readings(surface) | {"cov": surface.cov},
        "density": thing.posterior(points).log_density(surface.mean),
    }


def record(version):
    path, scratch = release.FOLDER / f"format-{version}-emulate.zip", release.FOLDER / "scratch"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
        for name, make in BY_FORMAT[version].items():
            thing = make()
            archive.writestr(f"{name}.pickle", pickle.dumps(thing))
            if hasattr(thing, "save"):
                thing.save(scratch)
                archive.write(scratch, f"{name}.tgp")
                scratch.unlink()
            archive.writestr(f"{name}.readings", pickle.dumps(release.flattened(readings(thing))))


if __name__ == "__main__":
    os.environ["PYTGP_SIMD"] = release.INSTRUCTION_SET
    warnings.simplefilter("ignore")
    record(int(sys.argv[1]))
