"""Records R's tgp for the tests that run without R.

python tests/record_r.py              everything (about 15 minutes)
python tests/record_r.py PREFIX...    only these parts: data, saved, functions, or sampled cases
"""

import sys

import numpy as np

from pytgp.r_compat import RSession
from pytgp.r_compat.comparison import Runs
from reference import cases, store

MOMENTS = ("Zp.km", "Zp.ks2", "ZZ.km", "ZZ.ks2")


def record_data():
    arrays = {
        f"{name}.{part}": array
        for name, arrays in cases.make_data().items()
        for part, array in zip(("X", "Z", "XX"), arrays, strict=True)
    }
    np.savez_compressed(store.FOLDER / "data", **arrays)


def record_saved(r):
    """Fits as R saves them, with R's own predictions from each."""
    found = {}
    for name, case in cases.SAVED.items():
        data, arguments = store.arguments(case)
        r.call(case.model, *data, seed=1, **arguments)
        r.run("saveRDS(last, path)", path=str(store.saved_fit(name)))
        XX = data[0][:5] if data[2] is None else data[2]
        plain = r.run("predict(last, XX)", XX=XX)
        alc = r.run("predict(last, XX, Ds2x = TRUE, improv = TRUE, pred.n = FALSE)")
        found |= {f"{name}/{field}": plain[field] for field in MOMENTS}
        found |= {f"{name}/alc/{field}": alc[field] for field in ("Ds2x", "ZZ.ks2", "improv")}
    np.savez_compressed(store.FOLDER / "kriging", **found)

    X, Z, XX = store.data("patch")
    r.run(
        "set.seed(1); fit <- function(...) btlm(..., BTE = c(600, 700, 10), verb = 0);"
        "first <- fit(data.frame(speed = X[, 1], load = X[, 2]), data.frame(wear = Z));"
        "second <- suppressWarnings(predict(first, XX, improv = TRUE, BTE = c(0, 20, 1)));"
        "save(first, X, file = file.path(folder, 'one.RData'));"
        "save(first, second, file = file.path(folder, 'two.RData'), compress = 'xz');"
        "saveRDS(X, file.path(folder, 'matrix.rds'));"
        "saveRDS(fit(X * 1e-8, Z), file.path(folder, 'tiny-units.rds'));"
        "saveRDS(bgp(F, Z, corr = 'mrexpsep', BTE = c(10, 20, 2), verb = 0),"
        "        file.path(folder, 'mrexpsep.rds'))",
        X=X, Z=Z, XX=XX, F=store.data("fidelity")[0], folder=str(store.FOLDER / "saved"),
    )  # fmt: skip


def record_functions(r):
    """The functions that need no fit."""
    X, Z, _ = store.data("exp2d")
    P, W, _ = store.data("patch")
    r.run("0", X=X, Z=Z, P=P, W=W)
    r.run(
        "criterion <- function(x, all) {"
        "  u <- scale(x, apply(all, 2, min), apply(all, 2, function(v) diff(range(v))));"
        "  K <- exp(-as.matrix(dist(u))^2 / (0.001 * ncol(x)^2)) + diag(0.01, nrow(x));"
        "  as.numeric(determinant(K)$modulus) }; 0"
    )
    calls = {
        "exports": "sort(getNamespaceExports('tgp'))",
        "loess": "interp.loess(P[, 1], P[, 2], W, gridlen = c(7, 9), span = 0.3)$z",
        "loess-grid": "interp.loess(X[, 1], X[, 2], Z, gridlen = 8, span = 0.5)$z",
        "loess-linear": "interp.loess(P[, 1], P[, 2], W, gridlen = 6, span = 0.4, degree = 1)$z",
        "loess-robust": "interp.loess(P[, 1], P[, 2], W, 6, 0.6, family = 'symmetric')$z",
        "loess-wide": "interp.loess(P[, 1], P[, 2], W, 6, 2.5, surface = 'direct')$z",
        "loess-widest": "interp.loess(P[, 1], P[, 2], W, 6, 1e6, surface = 'direct')$z",
        "loess-wide-robust": "interp.loess(P[, 1], P[, 2], W, 6, 1.2, surface = 'direct',"
        "  family = 'symmetric')$z",
        "scaled": "mean0.range1(P)$X",
        "scaled-amean": "mean0.range1(P)$undo$amean",
        "bars": "hist2bar(cbind(c(1, 3, 3, 4), c(2, 2, 2, 6)))",
        "ladders": "sapply(c('geometric', 'harmonic', 'sigmoidal'),"
        "  function(type) default.itemps(7, type, 0.2)$k)",
        "lhs": "set.seed(1); apply(lhs(4000, rbind(c(-2, 2), c(0, 10), c(0, 1)), c(3, 6, 0),"
        "  c(1, 2, 0.3)), 2, quantile, c(0.05, 0.25, 0.5, 0.75, 0.95))",
        "candidates": "set.seed(1); C <- lhs(300, rbind(c(-2, 6), c(-2, 6)))",
        "dopt": "sapply(1:24, function(seed) { set.seed(seed);"
        "  criterion(rbind(X, dopt.gp(60, X, C, iter = 2000)$XX), rbind(X, C)) })",
    }
    np.savez_compressed(store.FOLDER / "functions", **{k: r.run(v) for k, v in calls.items()})


def record_sampled(r, name):
    case = cases.SAMPLED[name]
    data, arguments = store.arguments(case)
    results = (r.call(case.model, *data, seed=seed, **arguments) for seed in range(store.RUNS))
    store.write_runs(name, store.thinned(Runs.of(results)))


def main(prefixes):
    def wanted(name):
        return not prefixes or name.startswith(tuple(prefixes))

    for folder in ("sampled", "saved"):
        (store.FOLDER / folder).mkdir(parents=True, exist_ok=True)
    if wanted("data"):
        record_data()
    with RSession() as r:
        (store.FOLDER / "VERSION").write_text(r.version + "\n")
        if wanted("saved"):
            record_saved(r)
        if wanted("functions"):
            record_functions(r)
        for name in filter(wanted, cases.SAMPLED):
            print(name, flush=True)
            record_sampled(r, name)


if __name__ == "__main__":
    main(sys.argv[1:])
