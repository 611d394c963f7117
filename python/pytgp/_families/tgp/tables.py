"""States as R's tables: `trees`, `posts`, and the columns of the traces."""

from typing import Any

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._analysis import Tree
from pytgp._base import Floats, Runner
from pytgp._base.names import matrix_names, numbered
from pytgp._families.tgp.params import Params, mixture_as_run
from pytgp._families.tgp.sample import TgpStates
from pytgp._sampling import States


def leaf_frame(engine: _engine.Model, leaves: Floats) -> pd.DataFrame:
    columns = engine.leaf_columns()
    return pd.DataFrame(leaves[:, list(columns.values())], columns=list(columns))


def leaves_with_regressions(
    engine: _engine.Model, state: States, runner: Runner
) -> dict[str, Floats]:
    """The columns of `leaf_frame`, with β followed by its mean `bmu` and its covariance `Vb`."""
    conditional, count = _engine.evaluate(engine, state, runner), len(state.leaves)
    means, covariances = (conditional[name].reshape(count, -1) for name in ("means", "covariances"))
    m = means.shape[1]
    names = numbered("bmu", m) + matrix_names("Vb", m)
    found: dict[str, Floats] = {}
    for name, place in engine.leaf_columns().items():
        found[name] = state.leaves[:, place]
        if name == f"beta{m - 1}":
            found |= zip(names, np.hstack([means, covariances]).T, strict=True)
    return found


def shared_frame(
    engine: _engine.Model, params: Params, states: TgpStates, *, precision: bool
) -> pd.DataFrame:
    """R's prior columns. The parameters of the mixture priors never change."""
    width = states.shared.shape[1] - (0 if precision else params.Wi.size)
    d_p, ranges = mixture_as_run(params.d_p, params.gd[1]), len(engine.switch_columns())
    stems = ["d"] if "d" in engine.leaf_columns() else numbered("d", ranges)
    # With two fidelities, the second half of the ranges have a prior of their own.
    mixtures = {stem: d_p[:4] if i < ranges / 2 else d_p[-4:] for i, stem in enumerate(stems)}
    mixtures["nug"] = mixture_as_run(params.nug_p, params.gd[0])
    if params.nugf_p is not None and params.delta_p is not None:
        mixtures |= {"nugaux": params.nugf_p, "delta": params.delta_p}
    names = [f"{stem}.{part}" for stem in mixtures for part in ("a0", "g0", "a1", "g1")]
    constants = np.tile(np.hstack(list(mixtures.values())), (len(states), 1))
    values = np.hstack([states.shared[:, :width], constants])
    return pd.DataFrame(values, columns=engine.shared_columns()[:width] + names)


def tree_columns(engine: _engine.Model, tree: Tree, runner: Runner) -> dict[str, Any]:
    """With a row for each node. Leaf parameters are NaN at the other nodes."""
    own, nodes = leaves_with_regressions(engine, tree.state, runner), dict(tree.node_columns)
    is_leaf, values = tree.state.column < 0, nodes.pop("val")
    by_node = np.full((len(own), len(values)), np.nan)
    by_node[:, is_leaf] = list(own.values())
    leaves = dict(zip(own, by_node, strict=True))

    def cuts(sign: str) -> Any:
        texts = [
            "" if leaf else f"{sign}{x:<5.6g}" for leaf, x in zip(is_leaf, values, strict=True)
        ]
        return np.array(texts if len(values) > 1 else [None])

    for_r = {
        "dev": np.zeros(len(values), dtype=np.int64),
        "yval": leaves["s2"].round(4),
        "splits.cutleft": cuts("<"),
        "splits.cutright": cuts(">"),
        "val": values,
    }
    return nodes | for_r | leaves
