"""Sequential D-optimal designs, over the whole space or leaf by leaf of a fitted tree."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._base import (
    Floats,
    Ints,
    Record,
    Runner,
    Seed,
    TableLike,
    accepts_r_names,
    checks,
    memory,
    seeds,
)
from pytgp._fit.base import BaseFit
from pytgp._fit.functions import require_fit
from pytgp._input import Box, Schema, tables
from pytgp._input.observations import usable_rows


@dataclass(frozen=True)
class DOptimalDesign(Record):
    """The result of `dopt_gp`."""

    nn: int
    X: pd.DataFrame
    Xcand: pd.DataFrame
    ncand: int
    iter: int
    verb: int
    #: The chosen rows of Xcand, counted from 0.
    fi: Ints
    #: The chosen points.
    XX: Floats


def choose(
    size: int, fixed: Floats, candidates: Floats, rounds: int, every: int, seed: Seed
) -> Ints:
    """Rows of `candidates`, with a progress line each `every` rounds."""
    total = size + len(fixed)
    memory.reserve(total**2, f"a D-optimal design among {total:,} points", "use lhs instead")
    points = np.vstack([fixed, candidates])
    checks.require(np.abs(points).max() < 1e300, "X and Xcand", points, "be below 1e300 in size")
    unit = Box.around(points).to_unit
    number = seeds.engine_seed(seed)
    rows = _engine.d_optimal(unit(fixed), unit(candidates), size, rounds, every, number, Runner())
    return np.array(rows, dtype=np.int64)


def _at_most(name: str, size: int, candidates: int) -> int:
    if size > candidates:
        checks.warn(f"{name}={size} exceeds the {candidates} candidates, so all of them are taken")
    return min(size, candidates)


@accepts_r_names()
def dopt_gp(
    nn: int,
    X: TableLike = None,
    Xcand: TableLike = None,
    iter: int = 5000,
    verb: int = 0,
    *,
    seed: Seed = None,
) -> DOptimalDesign | None:
    """Choose candidates that are spread out, among themselves and from the points already run.

    The criterion is the determinant of a Gaussian process's correlation matrix (D-optimality).

    Args:
        nn: How many to choose. As in R, 0 gives None.
        X: The points already run, or None.
        Xcand: The candidates, a row for each.
        iter: How many random exchanges to try.
        verb: The determinant is printed every so many exchanges; 0 is silent.

    Returns:
        A `DOptimalDesign`, with the chosen points in `XX` and their rows of Xcand in `fi`.

    Example:
        >>> candidates = pytgp.lhs(100, [[0, 1], [0, 1]], seed=1)
        >>> pytgp.dopt_gp(5, None, candidates, seed=1).XX.shape
        (5, 2)
    """
    nn, iter, verb = checks.whole("nn", nn), checks.whole("iter", iter), checks.whole("verb", verb)
    checks.require(Xcand is not None, "Xcand", Xcand, "be given")
    no_fixed = X is None or getattr(X, "shape", (1,))[:1] == (0,)
    names, first = tables.matrix(*((Xcand, "Xcand") if no_fixed else (X, "X")))
    default_names = [f"x{j + 1}" for j in range(first.shape[1])]
    schema = Schema.numeric(names or default_names, named=names is not None)
    fixed = first[:0] if no_fixed else first[usable_rows(first, "X")]
    candidates = first if no_fixed else schema.code(Xcand, "Xcand")
    usable = np.flatnonzero(usable_rows(candidates, "Xcand"))
    if nn == 0:
        return None
    nn = _at_most("nn", nn, len(usable))
    fi = usable[choose(nn, fixed, candidates[usable], iter, verb, seed)]
    frames = schema.frame(fixed), schema.frame(candidates)
    return DOptimalDesign(nn, *frames, len(usable), iter, verb, fi, candidates[fi])


def _by_leaf(fit: BaseFit, points: Floats) -> list[Floats]:
    return [points[rows] for rows in fit._map_tree.members(points)]


def _points(table: TableLike, name: str, fit: BaseFit) -> Floats:
    points = fit._model.data.code(table, name)
    return points[usable_rows(points, name)]


@accepts_r_names()
def partition(X: TableLike, out: BaseFit) -> list[Floats]:
    """Divide points among the regions of a fit's most probable tree.

    Args:
        X: The points, a row for each.
        out: The fit.

    Returns:
        A list with the points of each region, from left to right. Empty regions are left out.

    Example:
        >>> fit = pytgp.btlm(pytgp.mcycle["times"], pytgp.mcycle["accel"], seed=1, verb=0)
        >>> sum(len(points) for points in pytgp.partition([5, 20, 50], fit))
        3
    """
    fit = require_fit("out", out, BaseFit)
    return [rows for rows in _by_leaf(fit, _points(X, "X", fit)) if len(rows)]


@accepts_r_names()
def tgp_design(
    howmany: int,
    Xcand: TableLike,
    out: BaseFit,
    iter: int = 5000,
    verb: int = 0,
    *,
    seed: Seed = None,
) -> Floats:
    """Choose candidates that are spread out within each region of a fit's most probable tree.

    Args:
        howmany: About how many to choose. Each region gets its share of the candidates times this
            number, rounded up, so there can be a few more.
        Xcand: The candidates, a row for each.
        out: The fit, whose own points count as already run.
        iter: How many random exchanges `dopt_gp` tries in each region.
        verb: The determinant is printed every so many exchanges; 0 is silent.

    Returns:
        The chosen points, a row for each.

    Example:
        >>> fit = pytgp.btlm(pytgp.mcycle["times"], pytgp.mcycle["accel"], seed=1, verb=0)
        >>> points = pytgp.tgp_design(5, np.linspace(3, 57, 50), fit, seed=1)
    """
    fit, random = require_fit("out", out, BaseFit), seeds.generator(seed)
    candidates = _points(Xcand, "Xcand", fit)
    howmany = _at_most("howmany", checks.whole("howmany", howmany), len(candidates))
    iter, verb = checks.whole("iter", iter), checks.whole("verb", verb)
    chosen = [candidates[:0]]
    regions = zip(_by_leaf(fit, fit._model.data.X), _by_leaf(fit, candidates), strict=True)
    for leaf, (fixed, offered) in enumerate(regions, 1):
        size = math.ceil(howmany * len(offered) / len(candidates))
        if verb:
            print(f"leaf {leaf}: choosing {size} of {len(offered)} candidates")
        if size:
            chosen.append(offered[choose(size, fixed, offered, iter, max(verb - 1, 0), random)])
    return np.vstack(chosen)
