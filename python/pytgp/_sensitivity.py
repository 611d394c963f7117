"""Sensitivity analysis: which inputs matter, and how."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pytgp._base import Floats, TableLike, accepts_r_names, checks
from pytgp._families.emulate.api import emulate
from pytgp._families.latent.api import latent_gp
from pytgp._families.multi.api import bmgp
from pytgp._families.spacetime.api import spacetime_gp
from pytgp._families.tgp.api import bgp, bgpllm, blm, btgp
from pytgp._input import Observations
from pytgp._input.distributions import pack_sens, read_sens, read_shape

_BTE = (3000, 8000, 10)


@accepts_r_names(None)
def sens(
    X: TableLike,
    Z: TableLike,
    nn_lhs: int,
    model: Callable[..., Any] | None = btgp,
    ngrid: int = 100,
    span: float = 0.3,
    BTE: Any = _BTE,
    rect: Any = None,
    shape: Any = None,
    mode: Any = None,
    **arguments: Any,
) -> Any:
    """Fit a model, and estimate main effects and Sobol indices from each saved sample.

    Args:
        X: The inputs, at least two columns.
        Z: The responses; several columns of them for a model that takes several.
        nn_lhs: The size of the two Latin hypercubes drawn for each sample.
        model: Any model function. None returns the vector for a model's or `predict`'s `sens_p`.
        ngrid: How many values of each input the main effects are evaluated at.
        span: The share of the design that each value of a main effect averages.
        BTE: As for the model. `emulate` and `latent_gp` have none.
        rect: A row (lower, upper) for each input; by default the range of X.
        shape: For each input, 1 for uniform (the default), more for a Beta distribution that is
            tighter around `mode`, or 0 for a 0/1 input (the default for a coded category).
        mode: The most likely values, by default the means of X. For a 0/1 input, P(1).
        **arguments: Passed to `model`.

    Returns:
        The fit, with the analysis in its field `sens`.
    """
    checks.require(model is None or callable(model), "model", model, "be a function such as btgp")
    if model is None and arguments:
        raise TypeError(f"sens() runs no model when model is None, so {list(arguments)} has no use")
    for_tree = model not in (blm, bgp, bgpllm, bmgp, latent_gp, spacetime_gp)
    data = Observations.read_outputs({"X": X}, Z, for_tree=for_tree, label="Z", warn=model is None)
    d = data.X.shape[1]
    ranges = np.column_stack([data.X.min(axis=0), data.X.max(axis=0)])
    sens_p: Floats = pack_sens(
        nn_lhs,
        ranges if rect is None else checks.rectangle("rect", rect, d),
        read_shape(np.arange(d) < data.schema.continuous if shape is None else shape, d),
        data.X.mean(axis=0).clip(*ranges.T) if mode is None else checks.numbers("mode", mode, d),
        ngrid,
        span,
    )
    read_sens(sens_p, d)
    if model is None:
        return sens_p
    if model not in (emulate, latent_gp) or BTE is not _BTE:
        arguments["BTE"] = BTE
    return model(X, Z, sens_p=sens_p, **arguments)
