"""`emulate` with a cheap code beside the dear one, and other packages that can use both.

    OMP_NUM_THREADS=1 python benchmarks/fidelity.py

The two codes have Latin hypercubes of their own. A cell is the median over five such designs of the
RMSE at 300 new points, over the deviation, and the mean coverage of 90% intervals. It needs R.
"""

import warnings

import numpy as np

import pytgp
from functions import FUNCTIONS
from measuring import header, row
from pytgp.r_compat import RSession


def forrester(X):
    """Forrester, Sóbester and Keane (2007), who also give its cheap code."""
    return (6 * X[:, 0] - 2) ** 2 * np.sin(12 * X[:, 0] - 4)


def waves(X):
    return np.sin(7 * X[:, 0]) * np.cos(4 * X[:, 1]) + X[:, 2] ** 2


borehole = FUNCTIONS["borehole"][0]
#: By name: the cheap code and its runs, the dear code and its runs, and the inputs.
PROBLEMS = {
    "Forrester's": (lambda X: forrester(X) / 2 + 10 * X[:, 0] - 10, 15, forrester, 6, 1),
    "Other units": (
        lambda X: 5e4 + 1e3 * (waves(X) + np.sin(3 * X[:, 0] + X[:, 1]) / 5),
        120,
        waves,
        15,
        3,
    ),
    "Another scale": (lambda X: np.exp(waves(X)) + X[:, 1] / 20, 120, waves, 15, 3),
    "Few cheap runs": (lambda X: 2 * waves(X) + X[:, 0], 30, waves, 15, 3),
    "A biased borehole": (lambda X: borehole(X) * (0.8 + X[:, 3] / 10), 120, borehole, 20, 8),
    "A useless code": (lambda X: np.cos(9 * X[:, 2] + 5 * X[:, 0]), 120, waves, 25, 3),
}


def with_levels(cheap, dear):
    return np.vstack([np.insert(cheap, 0, 0, axis=1), np.insert(dear, 0, 1, axis=1)])


def emulate(cheap, cheap_Z, dear, dear_Z, XX):
    X, Z = with_levels(cheap, dear), np.r_[cheap_Z, dear_Z]
    fit = pytgp.emulate(X, Z, fidelity={1: [0, 1]}, verb=0, seed=1, n_jobs=1)
    posterior = fit.posterior(np.insert(XX, 0, 1, axis=1))
    return posterior.mean, posterior.std


def dear_runs_alone(cheap, cheap_Z, dear, dear_Z, XX):
    posterior = pytgp.emulate(dear, dear_Z, verb=0, seed=1, n_jobs=1).posterior(XX)
    return posterior.mean, posterior.std


def mrexpsep(cheap, cheap_Z, dear, dear_Z, XX):
    """R's `bgp`. Its model has no factor between the codes, so each is standardised for it."""
    Z = np.concatenate([(each - each.mean()) / each.std() for each in (cheap_Z, dear_Z)])
    arguments = {"X": with_levels(cheap, dear), "Z": Z, "XX": np.insert(XX, 0, 1, axis=1)}
    with RSession() as r:
        fit, _ = r.call("bgp", seed=1, corr="mrexpsep", pred_n=False, verb=0, **arguments)
    return dear_Z.mean() + dear_Z.std() * fit["ZZ.mean"], dear_Z.std() * np.sqrt(fit["ZZ.s2"])


def smt(cheap, cheap_Z, dear, dear_Z, XX):
    """Its multi-fidelity kriging, as it comes."""
    from smt.applications.mfk import MFK

    model = MFK(print_global=False, theta0=[1.0] * XX.shape[1])
    model.set_training_values(cheap, cheap_Z, name=0)
    model.set_training_values(dear, dear_Z)
    model.train()
    return model.predict_values(XX).ravel(), np.sqrt(model.predict_variances(XX).ravel().clip(0))


METHODS = {"`emulate`": emulate, "Dear runs alone": dear_runs_alone, "R": mrexpsep, "SMT": smt}


def score(method, problem, seed):
    cheap_code, cheap_runs, dear_code, dear_runs, d = problem
    random = np.random.default_rng(seed)
    cheap, dear, XX = (
        pytgp.lhs(n, [[0, 1]] * d, seed=random) for n in (cheap_runs, dear_runs, 300)
    )
    with warnings.catch_warnings(action="ignore"):
        mean, sd = method(cheap, cheap_code(cheap), dear, dear_code(dear), XX)
    errors = mean - dear_code(XX)
    return np.sqrt(np.mean(errors**2)) / dear_code(XX).std(), np.mean(np.abs(errors) < 1.645 * sd)


def cell(method, problem):
    errors, held = np.transpose([score(method, problem, seed) for seed in range(5)])
    return f"{np.median(errors):.2g}, {held.mean():.0%}"


if __name__ == "__main__":
    header("Cheap code; cheap and dear runs", *METHODS)
    for name, problem in PROBLEMS.items():
        row(
            f"{name}; {problem[1]}, {problem[3]}",
            *(cell(each, problem) for each in METHODS.values()),
        )
