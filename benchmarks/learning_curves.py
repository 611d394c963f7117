"""The error of `emulate` as its rows double from 100 to 102,400, on exact and noisy problems.

    OMP_NUM_THREADS=1 python benchmarks/learning_curves.py

Each size has all the rows of the one before. The error is the RMSE of the mean against the true
surface, over that surface's deviation, and counts as 0.0001 below that.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pytgp
from functions import FUNCTIONS
from measuring import header, row

SIZES = 100 * 2 ** np.arange(11)
#: Each function, with its noise as a share of its deviation.
PROBLEMS = (
    *((name, 0) for name in ("borehole", "hartmann", "kinked")),
    *(("friedman", 0.3), ("franke", 0.1), ("ishigami", 1)),
)


def error(problem, rows):
    (function, d), random = FUNCTIONS[problem[0]], np.random.default_rng(1)
    XX, X = np.split(random.random((2000 + SIZES[-1], d)), [2000])
    truth = function(XX)
    Z = function(X) + problem[1] * truth.std() * random.standard_normal(len(X))
    with warnings.catch_warnings(action="ignore"):
        mean = pytgp.emulate(X[:rows], Z[:rows], verb=0, seed=1, n_jobs=1).posterior(XX).mean
    return max(np.sqrt(np.mean((mean - truth) ** 2)) / truth.std(), 1e-4)


if __name__ == "__main__":
    header("Function, noise", *(f"{size:,}" for size in SIZES), "Worst step")
    with ProcessPoolExecutor() as pool:
        for problem in PROBLEMS:
            errors = np.array(list(pool.map(error, [problem] * len(SIZES), SIZES)))
            row("{}, {}".format(*problem), *errors, np.max(errors[1:] / errors[:-1]))
