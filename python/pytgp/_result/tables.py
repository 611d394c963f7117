"""States as R's tables: `posts`, `trees`, `parts`, and the columns of the traces."""

from typing import Any

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._input.params import Params, mixture_as_run
from pytgp._input.problem import Box, Problem
from pytgp._run.host import Host
from pytgp._run.records import range_count
from pytgp._run.states import LEAF_SCALARS, SHARED_SCALARS, States, Trees, inside
from pytgp._types import Floats

# R's codes for the sides of a box in `parts`.
_AT_MOST, _AT_LEAST, _ABOVE = 102, 104, 105


def numbered(stem: str, count: int, first: int = 0) -> list[str]:
    return [f"{stem}{i}" for i in range(first, first + count)]


def matrix_names(stem: str, size: int) -> list[str]:
    return [f"{stem}{i}.{j}" for i in range(size) for j in range(size)]


def leaf_layout(params: Params) -> dict[str, int]:
    """R's columns for a leaf's parameters, each with its position in a row of `States.leaves`."""
    m, ranges = len(params.beta), range_count(params)
    scalar = {name: i for i, name in enumerate(LEAF_SCALARS)}
    layout = {name: scalar[name] for name in ("lambda", "s2", "tau2")}
    layout |= {name: len(scalar) + i for i, name in enumerate(numbered("beta", m))}
    if params.corr == "mrexpsep":
        layout |= {"nugc": scalar["nug"], "nugf": scalar["nugf"], "delta": scalar["delta"]}
    else:
        layout["nug"] = scalar["nug"]
    if params.corr in ("exp", "matern", "twovar"):
        d_names, b_names = ["d"], ["b"]
    else:
        switches = {"sim": 0, "mrexpsep": ranges // 2}.get(params.corr, ranges)
        d_names, b_names = numbered("d", ranges, 1), numbered("b", switches, 1)
    layout |= {name: len(scalar) + m + i for i, name in enumerate(d_names)}
    layout |= {name: len(scalar) + m + ranges + i for i, name in enumerate(b_names)}
    return layout | {"ldetK": scalar["ldetK"]}


def switches(params: Params, states: States) -> Floats:
    """For each leaf, 1 for a range that is in use and 0 for one that is linear."""
    return states.leaves[:, -range_count(params) :]


def leaf_frame(params: Params, leaves: Floats) -> pd.DataFrame:
    layout = leaf_layout(params)
    return pd.DataFrame(leaves[:, list(layout.values())], columns=list(layout))


def shared_names(params: Params) -> list[str]:
    m = len(params.beta)
    return [*SHARED_SCALARS, *numbered("beta", m), *matrix_names("Ti", m)]


def shared_frame(params: Params, states: States, *, precision: bool) -> pd.DataFrame:
    """R's prior columns. The parameters of the mixture priors never change."""
    width = states.shared.shape[1] - (0 if precision else params.Wi.size)
    d_p, ranges = mixture_as_run(params.d_p, params.gd[1]), range_count(params)
    stems = ["d"] if params.corr in ("exp", "matern", "twovar") else numbered("d", ranges)
    mixtures = {stem: d_p[:4] if 2 * i < ranges else d_p[-4:] for i, stem in enumerate(stems)}
    mixtures["nug"] = mixture_as_run(params.nug_p, params.gd[0])
    if params.nugf_p is not None and params.delta_p is not None:
        mixtures |= {"nugaux": params.nugf_p, "delta": params.delta_p}
    names = [f"{stem}.{part}" for stem in mixtures for part in ("a0", "g0", "a1", "g1")]
    constants = np.tile(np.hstack(list(mixtures.values())), (len(states), 1))
    values = np.hstack([states.shared[:, :width], constants])
    return pd.DataFrame(values, columns=shared_names(params)[:width] + names)


def posts(problem: Problem, records: States) -> pd.DataFrame:
    frame = shared_frame(problem.params, records, precision=True)
    return pd.concat(
        [pd.DataFrame({"height": records.height, "lpost": records.lpost}), frame], axis=1
    )


def original_values(Xsplit: Floats, column: int, unit: Floats) -> Floats:
    """Split values on the unit scale as the very values of Xsplit that they came from."""
    values = np.sort(Xsplit[:, column : column + 1], axis=0)
    scaled = Box.around(values).to_unit(values)[:, 0]
    return np.asarray(values[np.maximum(np.searchsorted(scaled, unit, side="right") - 1, 0), 0])


def acceptance(tried: Any, accepted: Any) -> pd.DataFrame:
    """R's `gpcs`."""
    with np.errstate(invalid="ignore"):  # A move that was never tried has no rate.
        rates = accepted / tried
    return pd.DataFrame([rates], columns=["grow", "prune", "change", "swap"])


def split_values(Xsplit: Floats, states: Trees) -> Floats:
    """For each node, its split value in the user's units; 0 at a leaf."""
    values = np.zeros(len(states.value))
    for column in np.unique(states.column[states.column >= 0]):
        splits = states.column == column
        values[splits] = original_values(Xsplit, column, states.value[splits])
    return values


def tree_structure(Xsplit: Floats, state: Trees, X: Floats | None = None) -> pd.DataFrame:
    """A row for each node: its number, its rule, and how many rows of X (or Xsplit) it holds."""
    unit = Box.around(Xsplit).to_unit(Xsplit if X is None else X)
    nodes = list(state.walk(unit.shape[1]))
    structure = {
        "rows": [number for number, _, _ in nodes],
        "var": ["<leaf>" if column < 0 else str(column) for column in state.column],
        "n": [int(inside(unit, low, high).sum()) for _, low, high in nodes],
        "val": split_values(Xsplit, state),
    }
    return pd.DataFrame(structure)


def tree_frame(problem: Problem, state: States) -> pd.DataFrame:
    """One state's tree, a row for each node. Leaf parameters are NaN at the other nodes."""
    params, m = problem.params, len(problem.params.beta)
    structure = tree_structure(problem.Xsplit, state, problem.X)
    is_leaf, values = state.column < 0, structure.pop("val")
    conditional = _engine.evaluate(problem.model, state, Host())
    regression = pd.DataFrame(
        np.hstack(
            [conditional["means"].reshape(-1, m), conditional["covariances"].reshape(-1, m * m)]
        ),
        columns=numbered("bmu", m) + matrix_names("Vb", m),
    )
    drawn = leaf_frame(params, state.leaves)
    leaves = pd.concat([drawn.iloc[:, : 3 + m], regression, drawn.iloc[:, 3 + m :]], axis=1)
    leaves = leaves.set_index(np.flatnonzero(is_leaf)).reindex(range(len(is_leaf)))

    def cuts(sign: str) -> list[Any]:
        if len(values) == 1:
            return [None]
        return ["" if leaf else f"{sign}{x:<5.6g}" for leaf, x in zip(is_leaf, values, strict=True)]

    for_r = {
        "dev": 0,
        "yval": leaves["s2"].round(4),
        "splits.cutleft": cuts("<"),
        "splits.cutright": cuts(">"),
        "val": values,
    }
    return pd.concat([structure, pd.DataFrame(for_r), leaves], axis=1)


def parts(Xsplit: Floats, states: Trees) -> Floats:
    """Four rows for each leaf: its lower and upper bounds, and R's codes for how they hold."""
    low, high = states.leaf_boxes(Xsplit.shape[1])
    result = np.empty((len(low), 4, low.shape[1]))
    for j in range(low.shape[1]):
        result[:, 0, j] = original_values(Xsplit, j, low[:, j])
        result[:, 1, j] = original_values(Xsplit, j, high[:, j])
    result[:, 2], result[:, 3] = np.where(np.isinf(low), _AT_LEAST, _ABOVE), _AT_MOST
    return result.reshape(-1, low.shape[1])
