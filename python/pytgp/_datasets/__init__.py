"""Data sets and test functions. vendor/NOTICES.md credits the data."""

import math
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats, Record, Seed, TableLike, accepts_r_names, checks, memory, seeds
from pytgp._design import d_optimal
from pytgp._input import tables
from pytgp._input.points import into, unit_hypercube

_QUADRANTS = np.array(
    [[[-2, 2], [-2, 2]], [[2, 6], [-2, 2]], [[2, 6], [2, 6]], [[-2, 2], [2, 6]]], dtype=np.float64
)
_EXP2D_NOISE = 0.001


def stored(name: str) -> pd.DataFrame:
    """A fresh copy of "mcycle" or "exp2d"."""
    with resources.files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        names = file.readline().strip().split(",")
        return pd.DataFrame(np.loadtxt(file, delimiter=","), columns=names)


@accepts_r_names()
def exp2d_Z(X: TableLike, sd: float = _EXP2D_NOISE, *, seed: Seed = None) -> Any:
    """Evaluate the test function x1 exp(-x1² - x2²).

    Args:
        X: The points, a row for each. Two numbers are one point, and None gives None.
        sd: The standard deviation of the noise.

    Returns:
        A table with the columns `Z`, which has noise, and `Ztrue`, which has none.

    Example:
        >>> pytgp.exp2d_Z([0, 1])["Ztrue"].tolist()
        [0.0]
    """
    checks.require(checks.number("sd", sd) >= 0, "sd", sd, "not be negative")
    if X is None:
        return None
    points = tables.matrix(X, "X")[1]
    points = points.T if points.shape == (2, 1) else points
    if points.shape[1] != 2:
        raise ValueError(f"X must have 2 columns; got shape {points.shape}")
    truth = points[:, 0] * np.exp(-np.sum(points**2, axis=1))
    noisy = truth + seeds.generator(seed).normal(0, sd, len(truth))
    return pd.DataFrame({"Z": noisy, "Ztrue": truth})


@dataclass(frozen=True)
class Exp2dSample(Record):
    """The result of `exp2d_rand`: a design with its responses, and points to predict at."""

    X: Floats
    Z: Floats
    Ztrue: Floats
    XX: Floats | pd.DataFrame | None
    ZZ: Floats | None
    ZZtrue: Floats | None


@accepts_r_names()
def exp2d_rand(
    n1: int = 50, n2: Any = 30, lh: Any = None, dopt: int = 1, *, seed: Seed = None
) -> Exp2dSample:
    """Draw a design for `exp2d_Z` that favours its interesting corner.

    By default the points are rows of `exp2d`, and the points to predict are its other rows.

    Args:
        n1: How many points lie in [-2, 2]².
        n2: How many lie in the flat rest of [-2, 6]². With `lh`, it may be a count for each of the
            three outer quadrants.
        lh: If given, all points are Latin hypercubes, and this many are to be predicted. It may be
            a count for each of the four quadrants.
        dopt: With `lh`, a number above 1 takes a D-optimal selection from that many times as many
            points.

    Returns:
        An `Exp2dSample`, with the runs in `X` and `Z`, and the points to predict in `XX`.

    Example:
        >>> pytgp.exp2d_rand(seed=1).X.shape
        (80, 2)
    """
    random, dopt = seeds.generator(seed), checks.whole("dopt", dopt, 1)
    if lh is None:
        if dopt != 1:
            checks.warn("dopt has no effect unless lh is given")
        return _from_table(checks.whole("n1", n1, 0, 121), checks.whole("n2", n2, 0, 320), random)

    def design(name: str, counts: Any, quadrants: Floats, fixed: Floats) -> Floats:
        given = [checks.whole(name, n) for n in checks.numbers(name, counts, *{1, len(quadrants)})]
        even_share = math.ceil(given[0] / len(quadrants))
        sizes = given if len(given) == len(quadrants) else [even_share] * len(quadrants)
        memory.reserve(10 * dopt * sum(sizes), f"{dopt * sum(sizes):,} points", "ask for fewer")
        blocks = zip(quadrants, sizes, strict=True)
        points = np.vstack([into(box, unit_hypercube(n * dopt, 2, random)) for box, n in blocks])
        if dopt == 1 or len(points) == 0:
            return points
        return points[d_optimal.choose(sum(given), fixed, points, 5000, 0, random)]

    nothing = np.empty((0, 2))
    X = np.vstack(
        [design("n1", n1, _QUADRANTS[:1], nothing), design("n2", n2, _QUADRANTS[1:], nothing)]
    )
    checks.require(len(X) > 0, "n1 + n2", 0, "be at least 1")
    Z, Ztrue = exp2d_Z(X, seed=random).to_numpy().T.copy()
    XX = design("lh", lh, _QUADRANTS, X)
    if len(XX) == 0:
        return Exp2dSample(X, Z, Ztrue, None, None, None)
    return Exp2dSample(X, Z, Ztrue, XX, *exp2d_Z(XX, seed=random).to_numpy().T.copy())


def _from_table(n1: int, n2: int, random: np.random.Generator) -> Exp2dSample:
    checks.require(0 < n1 + n2 <= 440, "n1 + n2", n1 + n2, "be from 1 to 440")
    table = stored("exp2d")
    inner = ((table["X1"] <= 2) & (table["X2"] <= 2)).to_numpy()
    picks = [
        random.choice(np.flatnonzero(where), n, replace=False)
        for where, n in ((inner, n1), (~inner, n2))
    ]
    rows = np.concatenate(picks)
    chosen, rest = table.to_numpy()[rows], table.drop(index=rows.tolist()).reset_index(drop=True)
    (Z, Ztrue), (ZZ, ZZtrue) = chosen[:, 2:].T.copy(), rest.to_numpy()[:, 2:].T.copy()
    return Exp2dSample(chosen[:, :2].copy(), Z, Ztrue, rest[["X1", "X2"]], ZZ, ZZtrue)


def _friedman_terms(x: Floats) -> Floats:
    sine, bowl = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]), 20 * (x[:, 2] - 0.5) ** 2
    return np.array([sine, bowl, 10 * x[:, 3] + 5 * x[:, 4]])


def _uniform_inputs(n: int, random: np.random.Generator) -> Floats:
    n = checks.whole("n", n, 1)
    memory.reserve(40 * n, f"{n:,} rows", "ask for fewer")
    return random.random((n, 10))


@accepts_r_names()
def friedman_1_data(n: int = 100, *, seed: Seed = None) -> pd.DataFrame:
    """Draw from Friedman's (1991) function 10 sin(π x1 x2) + 20 (x3 - ½)² + 10 x4 + 5 x5.

    Args:
        n: The number of rows.

    Returns:
        A table of the uniform inputs `X1` to `X10`, of which the last five are idle; `Y`, which has
        noise of variance 1; and `Ytrue`.

    Example:
        >>> pytgp.friedman_1_data(50, seed=1).shape
        (50, 12)
    """
    random = seeds.generator(seed)
    x = _uniform_inputs(n, random)
    truth = _friedman_terms(x).sum(axis=0)
    frame = pd.DataFrame(x, columns=[f"X{j}" for j in range(1, 11)])
    return frame.assign(Y=truth + random.standard_normal(len(x)), Ytrue=truth)


@accepts_r_names()
def fried_bool(n: int = 100, *, seed: Seed = None) -> pd.DataFrame:
    """Friedman's function in four groups, coded 000, 001, 010 and 100 in `I.1` to `I.3`.

    The first three groups have its sine, quadratic and linear term alone. The fourth has them all,
    with the first five inputs in reverse order. The inputs are `X.1` to `X.10`.

    Args:
        n: The number of rows.

    Returns:
        A table of the inputs, the groups, `Y`, which has noise, and `Ytrue`.

    Example:
        >>> len(pytgp.fried_bool(50, seed=1))
        50
    """
    random = seeds.generator(seed)
    x = _uniform_inputs(n, random)
    group = random.integers(4, size=len(x))
    truth = np.choose(group, [*_friedman_terms(x), _friedman_terms(x[:, 4::-1]).sum(axis=0)])
    frame = pd.DataFrame(x, columns=[f"X.{j}" for j in range(1, 11)])
    for j in (1, 2, 3):
        frame[f"I.{j}"] = (group == 4 - j).astype(np.float64)
    return frame.assign(Y=truth + random.standard_normal(len(x)), Ytrue=truth)
