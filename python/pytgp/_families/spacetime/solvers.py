"""Chooses how the space-time model stores its correlation matrix, and places knots and blocks."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pytgp._base import Floats, Ints, cached_property, checks, memory
from pytgp._input.points import unit_hypercube

SOLVERS = ("auto", "dense", "kronecker", "fsa")
#: The most rows that get a dense matrix, or a dense Kronecker factor, unless it is asked for.
_LARGEST_DENSE = 1500
_KNOTS = _BLOCK_SIZE = 200


@dataclass(frozen=True)
class Grid:
    """The groups of columns as axes, from the shortest to the longest."""

    #: Consecutive, going on from the first after the last.
    columns: list[Ints]
    lengths: list[int]
    #: For each row, its position on each axis.
    positions: list[Ints]

    @classmethod
    def of(cls, unit: Floats, groups: list[Ints]) -> Self:
        found = [
            (np.unique(unit[:, group], axis=0, return_inverse=True)[1].ravel(), group)
            for group in groups
        ]
        found.sort(key=lambda each: int(each[0].max()))
        return cls(
            [group for _, group in found],
            [int(at.max()) + 1 for at, _ in found],
            [at for at, _ in found],
        )

    @cached_property
    def fault(self) -> str | None:
        """Why the rows do not fill the grid, if they do not."""
        if len(self.lengths) < 2:
            return "there is neither space nor time"
        rows, cells = len(self.positions[0]), math.prod(self.lengths)
        filled = len(np.unique(np.column_stack(self.positions), axis=0))
        shape = " x ".join(map(str, self.lengths))
        if filled < cells:
            return f"{cells - filled:,} of the {shape} cells are missing"
        return (
            f"{rows - filled:,} rows repeat a cell of the {shape} grid" if rows > filled else None
        )


@dataclass(frozen=True)
class Plan:
    """A solver. Under "kronecker", any knots and blocks are for the longest axis alone."""

    solver: str
    #: On the unit scale, with all the columns. Without FSA-Block there are no rows.
    knots: Floats
    #: A point's block is that of the nearest centre, in the approximated columns.
    centres: Floats

    def columns(self, grid: Grid) -> Ints | slice:
        return grid.columns[-1] if self.solver == "kronecker" else slice(None)

    def labelled(self, unit: Floats, grid: Grid) -> Floats:
        """The points, then their blocks if there are any."""
        if len(self.centres) == 0:
            return unit
        from scipy.spatial import KDTree

        columns = self.columns(grid)
        return np.column_stack([unit, KDTree(self.centres[:, columns]).query(unit[:, columns])[1]])

    def storage(self, grid: Grid) -> dict[str, Any]:
        axes, cells = [], np.empty(0, dtype=np.int64)
        if self.solver == "kronecker":
            sized = zip(grid.columns, grid.lengths, strict=True)
            axes = [(int(columns[0]), len(columns), size) for columns, size in sized]
            cells = np.lexsort(grid.positions[::-1])
        return {"knots": self.knots, "blocks": len(self.centres), "axes": axes, "cells": cells}

    def largest_matrix(self, unit: Floats, grid: Grid) -> int:
        size = grid.lengths[-1] if self.solver == "kronecker" else len(unit)
        if len(self.centres):
            counts = np.bincount(self.labelled(unit, grid)[:, -1].astype(np.int64))
            size = int(counts.max()) * size // len(unit) + len(self.knots)
        return size

    def check_memory(self, unit: Floats, grid: Grid, threads: int) -> None:
        size = self.largest_matrix(unit, grid)
        way_out = "use fewer knots and more blocks" if len(self.centres) else "use solver='fsa'"
        memory.reserve(2 * threads * size**2, f"a dense matrix of {size:,} rows", way_out)


DENSE = Plan("dense", np.empty((0, 0)), np.empty((0, 0)))


def choose(
    solver: str,
    knots: Any,
    blocks: Any,
    unit: Floats,
    grid: Grid,
    groups: dict[str, Ints],
    *,
    separable: bool,
    noisy: bool,
    random: np.random.Generator,
) -> Plan:
    """`knots` and `blocks` are each None, a count, or points on the unit scale.

    `groups` has the columns of X, space and time.
    """
    approximate = knots is not None or blocks is not None
    if solver == "auto":
        # A Kronecker product has a nugget in each factor, which is not the white noise of data.
        if separable and not noisy and grid.fault is None:
            solver = "kronecker"
        else:
            solver = "fsa" if approximate or len(unit) > _LARGEST_DENSE else "dense"
    if solver == "dense" and approximate:
        raise checks.invalid("knots and blocks", (knots, blocks), "be None for solver='dense'")
    columns, points = np.arange(unit.shape[1]), unit
    if solver == "kronecker":
        rule = "not be 'kronecker' unless corr is separable, like 'separable' or 'sqexp'"
        rule += ", or interact names two groups"
        checks.require(separable, "solver", solver, rule)
        if grid.fault:
            raise ValueError(
                f"solver='kronecker' needs one row in each cell of a full grid, "
                f"but {grid.fault}; use 'dense' or 'fsa'"
            )
        columns = grid.columns[-1]
        points = unit[np.unique(grid.positions[-1], return_index=True)[1]]
    if solver != "fsa" and not approximate and (solver == "dense" or len(points) <= _LARGEST_DENSE):
        return Plan(solver, unit[:0], unit[:0])

    inside = np.zeros(unit.shape[1], dtype=bool)
    inside[columns] = True
    if np.ndim(knots) == 0:
        usual = min(_KNOTS, len(points))
        count = checks.whole("knots", usual if knots is None else knots, 0, len(points))
        knots = _place_knots(
            count, points, [each for each in groups.values() if inside[each].all()], random
        )
    if np.ndim(blocks) == 0:
        usual = math.ceil(len(points) / _BLOCK_SIZE)
        count = checks.whole("blocks", usual if blocks is None else blocks, 1, len(points))
        blocks = _place_blocks(count, points * inside, groups, random)
    checks.require(
        len(blocks) <= len(points), "blocks", len(blocks), f"be at most {len(points)} centres"
    )
    return Plan(solver, knots * inside, blocks * inside)


def _place_knots(
    count: int, points: Floats, groups: list[Ints], random: np.random.Generator
) -> Floats:
    """A Latin hypercube. Where a group repeats its values, as on a grid, knots take those values,
    since a knot between two of them says less about either."""
    from scipy.spatial import KDTree

    knots = unit_hypercube(count, points.shape[1], random)
    two_valued = np.isin(points, (0, 1)).all(axis=0)
    levels = [(np.unique(points[:, each], axis=0), each) for each in groups]
    gridded = sorted(
        (each for each in levels if 2 * len(each[0]) <= len(points)), key=lambda each: len(each[0])
    )
    if len(groups) == 1 or count == 0:
        gridded = []
    if gridded and len(gridded[0][0]) <= count:
        # The shortest axis has a hypercube of its own on each level.
        values, columns = gridded.pop(0)
        for value, rows in zip(
            random.permutation(values), np.array_split(np.arange(count), len(values)), strict=True
        ):
            knots[rows] = unit_hypercube(len(rows), points.shape[1], random)
            knots[np.ix_(rows, columns)] = value
    for values, columns in gridded:
        knots[:, columns] = values[KDTree(values).query(knots[:, columns])[1]]
    knots[:, two_valued] = knots[:, two_valued].round() * points[:, two_valued].max(axis=0)
    return knots[np.sort(np.unique(knots, axis=0, return_index=True)[1])]


def _place_blocks(
    count: int, points: Floats, groups: dict[str, Ints], random: np.random.Generator
) -> Floats:
    """Centres. If there are enough places, they differ only in space and time, so that all the runs
    at a place are in one block: those say the most about each other."""
    if "space" in groups:
        places = points.copy()
        places[:, groups["X"]] = points[:, groups["X"]].mean(axis=0)
        places = np.unique(places, axis=0)
        if count <= len(places) <= len(points) / 2:
            return _cluster(places, count, random)
    return _cluster(points, count, random)


def _cluster(points: Floats, count: int, random: np.random.Generator) -> Floats:
    """The centres of k-means, on enough of the points to place them."""
    from scipy.cluster.vq import kmeans2

    sample = random.permutation(points)[: 40 * count]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A cluster may end up empty, and so may a block.
        return np.asarray(kmeans2(sample, sample[:count].copy(), minit="matrix")[0])
