"""Sensitivity analysis: which inputs matter, and how."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pytgp._base import Floats, TableLike, accepts_r_names, checks
from pytgp._families.tgp.api import btgp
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

    Under R's sampler the indices are R's, which noise inflates. Otherwise they are those of the
    surface. For new work, call `sensitivity` on any fit instead.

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
        mode: The most likely values, by default the means of X, or else the middle of `rect`. For
            a 0/1 input, P(1).
        **arguments: Passed to `model`.

    Returns:
        The fit, with the analysis in its field `sens`.

    Example:
        >>> X = pytgp.lhs(40, [[0, 1], [0, 1]], seed=1)
        >>> fit = pytgp.sens(X, np.sin(3 * X[:, 0]), 50, pytgp.btlm, seed=1, verb=0)
        >>> fit.sens.S.shape[1]
        2
    """
    checks.require(model is None or callable(model), "model", model, "be a function such as btgp")
    if model is None and arguments:
        raise TypeError(f"sens() runs no model when model is None, so {list(arguments)} has no use")
    settings = partial(_settings, nn_lhs, rect, shape, mode, ngrid, span)
    if model is None:
        return settings(Observations.read_outputs({"X": X}, Z, for_tree=True, label="Z"))
    if BTE is not _BTE or _takes_a_schedule(model):
        arguments["BTE"] = BTE
    return model(X, Z, sens_p=settings, **arguments)  # The model calls it with its own coding of X.


def _settings(
    nn_lhs: int, rect: Any, shape: Any, mode: Any, ngrid: int, span: float, data: Observations
) -> Floats:
    d, means = data.X.shape[1], data.X.mean(axis=0)
    ranges = np.column_stack([data.X.min(axis=0), data.X.max(axis=0)])
    rect = ranges if rect is None else checks.rectangle("rect", rect, d)
    if shape is None:
        shape = np.zeros(d)
        for _, each, columns in data.placed_inputs:
            shape[columns] = each.kind != "category"
    if mode is None:
        means = means.clip(*ranges.T)
        mode = np.where((rect[:, 0] <= means) & (means <= rect[:, 1]), means, rect.mean(axis=1))
    sens_p = pack_sens(
        nn_lhs, rect, read_shape(shape, d), checks.numbers("mode", mode, d), ngrid, span
    )
    read_sens(sens_p, d)
    return sens_p


def _takes_a_schedule(model: Callable[..., Any]) -> bool:
    parameters = inspect.signature(model).parameters.values()
    return any(each.name == "BTE" or each.kind == each.VAR_KEYWORD for each in parameters)
