"""`fit.predictor()` and `fit.paths()`, beside one scikit-learn Gaussian process on the same rows.

    OMP_NUM_THREADS=1 python benchmarks/predictor.py [speed] [paths]

Everything runs on one thread. The Gaussian process has a Matérn 5/2 kernel with a scale for each
input, and predicts its mean alone. Its scales are not optimised, as they do not change its time.
"""

import timeit

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import pytgp
from functions import FUNCTIONS, problem
from measuring import header, row, run_parts, seconds

POINTS = 5000


def best_time(function, points, calls):
    return min(timeit.repeat(lambda: function(points), number=calls, repeat=3)) / calls


def measure(name, noise, rows):
    X, Z, XX, ZZ = problem(name, noise, rows=rows, points=POINTS)
    fit = pytgp.emulate(X, Z, verb=0, seed=1, n_jobs=1)
    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(X.shape[1]), nu=2.5)
    peer = GaussianProcessRegressor(kernel, alpha=1e-6, optimizer=None).fit(X, Z).predict
    f, truth = fit.predictor(), FUNCTIONS[name][0](XX)
    means = np.array([f(XX), fit.posterior(XX).mean])
    on_runs, on_truth = (np.linalg.norm(means - each, axis=1) for each in (ZZ, truth))
    many, one = best_time(f, XX, 1), best_time(f, XX[0], 100)
    return {
        "Time at 5,000 points, over scikit-learn's": many / best_time(peer, XX, 1),
        "Time at one point, over scikit-learn's": one / best_time(peer, XX[:1], 100),
        "A gradient over a mean, at 5,000 points": best_time(f.gradient, XX, 1) / many,
        "The same at one point": best_time(f.gradient, XX[0], 100) / one,
        "Error on new runs, over the posterior mean's": on_runs[0] / on_runs[1],
        "The same on the surface without noise": on_truth[0] / on_truth[1],
        "Microseconds at one point": 1e6 * one,
        "Seconds to make it": seconds(fit.predictor),
    }


def speed():
    cases = [(name, noise, rows) for name in FUNCTIONS for noise, rows in ((0, 100), (0.1, 300))]
    cases += [(name, noise, rows) for name in FUNCTIONS for noise, rows in ((0, 300), (0.1, 100))]
    table = pd.DataFrame([measure(*case) for case in cases], index=cases)
    header(f"{len(cases)} fits", "Median", "Mean", "Worst", "On")
    for label, values in table.items():
        row(label, values.median(), values.mean(), values.max(), str(values.idxmax()))
    return table


def paths():
    header("100 paths of a fit to 200 rows", "Seconds to make", "Seconds at a million points")
    for name in ("branin", "borehole"):
        X, Z, XX, _ = problem(name, 0.1, rows=200, points=10**6)
        fit = pytgp.emulate(X, Z, verb=0, seed=1, n_jobs=1)
        row(name, seconds(fit.paths, 100, seed=1), seconds(fit.paths(100, seed=1), XX))


if __name__ == "__main__":
    run_parts(__doc__, speed, paths)
