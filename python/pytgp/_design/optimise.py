"""Minimising an expensive function through a fitted model (Gramacy and Taddy, 2010)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats, Record, Runner, Seed, TableLike, accepts_r_names, checks, seeds
from pytgp._design import d_optimal
from pytgp._design.hypercube import lhs
from pytgp._families.tgp.api import btgp
from pytgp._families.tgp.fit import Fit
from pytgp._fit.functions import require_fit
from pytgp._input import Box, complete, tables
from pytgp._input.points import into

METHODS = ("L-BFGS-B", "Nelder-Mead", "BFGS", "CG", "SANN", "optimize")


@dataclass(frozen=True)
class Optimum(Record):
    """The result of `optim_ptgpf`, in the form of R's `optim`."""

    par: Floats
    value: float
    #: Evaluations of the function and of its gradient.
    counts: Floats | None
    #: 0 for success. As in R, "optimize" always gives 1.
    convergence: int
    message: str | None


@dataclass(frozen=True)
class OptimStep(Record):
    """The result of `optim_step_tgp`."""

    #: The points to evaluate next.
    X: Floats
    #: One row: the model's minimiser `x1`..., its value `z`, and the largest `improv`.
    progress: pd.DataFrame
    obj: Fit


@accepts_r_names()
def optim_ptgpf(
    start: Any, rect: Any, tgp_obj: Fit, method: str = "L-BFGS-B", *, seed: Seed = None
) -> Optimum:
    """Find the least mean prediction of a fit's most probable state.

    Args:
        start: The point to search from.
        rect: A row (lower, upper) for each input.
        tgp_obj: The fit.
        method: "L-BFGS-B", "Nelder-Mead", "BFGS", "CG"; "SANN", which is simulated annealing; or
            "optimize", which searches the whole interval of a single input and needs no start.
        seed: An integer or a NumPy generator, for "SANN".

    Returns:
        An `Optimum`, with the point in `par`.

    Example:
        >>> fit = pytgp.btlm(pytgp.mcycle["times"], pytgp.mcycle["accel"], seed=1, verb=0)
        >>> best = pytgp.optim_ptgpf([20], [[3, 57]], fit)
    """
    from scipy import optimize

    fit = require_fit("tgp_obj", tgp_obj, Fit)
    fit._need_samples("optim_ptgpf")
    method, bounds = checks.choice("method", method, METHODS), checks.rectangle("rect", rect, fit.d)
    model, runner = fit._model, Runner(1)
    emulator = model.emulator(fit._sample.best)
    (centre,), (scale,) = model.scaling.centre, model.scaling.scale

    def height(unit: Any) -> float:
        """On the working scale, rising outside the box so that any method stays within it."""
        within = np.clip(np.nan_to_num(np.atleast_1d(unit)), 0, 1)
        point = model.unit_points(into(bounds, within[None]), "rect")
        mean = emulator.components(point, False, runner)[0][0, 0]
        return float(mean / spread + np.sum((unit - within) ** 2))

    spread = float(np.ptp(model.data.Z) / scale) or 1.0
    box = [(0.0, 1.0)] * fit.d
    found: Any
    if method == "optimize":
        checks.require(fit.d == 1, "method", method, "not be 'optimize' with several inputs")
        found = optimize.minimize_scalar(height, bounds=box[0], method="bounded")
    else:
        point = checks.numbers("start", start, fit.d)
        first = np.clip(Box(bounds[:, 0], bounds[:, 1]).to_unit(point), 0, 1)
        if method == "SANN":
            found = optimize.dual_annealing(
                height, box, x0=first, maxiter=200, seed=seeds.generator(seed)
            )
        else:
            minimize: Any = optimize.minimize
            found = minimize(
                height, first, method=method, bounds=None if method in ("BFGS", "CG") else box
            )

    best = np.clip(np.atleast_1d(found.x), 0, 1)
    par, value = into(bounds, best[None])[0], float(centre + scale * spread * height(best))
    if method == "optimize":
        return Optimum(par, value, None, 1, None)
    counts = np.array([found.nfev, found.get("njev", np.nan)], dtype=np.float64)
    return Optimum(par, value, counts, int(not found.success), str(found.message))


@accepts_r_names(None)
def optim_step_tgp(
    f: Callable[[Floats], Any] | None,
    rect: Any,
    model: Callable[..., Fit] = btgp,
    prev: OptimStep | Mapping[str, Any] | None = None,
    X: TableLike = None,
    Z: TableLike = None,
    NN: int | None = None,
    improv: Any = (1, 5),
    cands: str = "lhs",
    method: str = "L-BFGS-B",
    *,
    seed: Seed = None,
    **arguments: Any,
) -> OptimStep:
    """One step of minimisation by expected improvement: fit the model, and propose new points.

    `SequentialDesign` keeps the books of such a loop for you.

    Args:
        f: The function, taking a matrix of points. It is called only if Z is None, to evaluate X;
            evaluating the proposals is left to the caller, as in R.
        rect: A row (lower, upper) for each input.
        model: The model function.
        prev: The result of the previous step, whose optimum becomes a candidate.
        X: The points so far; by default a Latin hypercube of 10 for each input.
        Z: Their values.
        NN: How many candidates to rank; by default 40 for each input.
        improv: The power of the improvement, and how many points to propose (by default 5).
        cands: "lhs" for a Latin hypercube of candidates, or "tdopt" for a treed D-optimal design.
        method: As for `optim_ptgpf`.
        seed: An integer or a NumPy generator.
        **arguments: Passed to `model`.

    Returns:
        An `OptimStep`, with the points to run next in `X`.

    Example:
        >>> X = pytgp.lhs(20, [[-2, 2]], seed=1)
        >>> step = pytgp.optim_step_tgp(None, [[-2, 2]], X=X, Z=X[:, 0] ** 2, seed=1, verb=0)
    """
    bounds, random = checks.rectangle("rect", rect), seeds.generator(seed)
    d = len(bounds)
    NN = 40 * d if NN is None else checks.whole("NN", NN, 1)
    cands = checks.choice("cands", cands, ("lhs", "tdopt"))
    method = checks.choice("method", method, METHODS)
    checks.require(callable(model), "model", model, "be a function such as btgp")
    checks.require(isinstance(prev, OptimStep | Mapping | None), "prev", prev, "be an earlier step")
    power, count = [*checks.numbers("improv", improv, 1, 2), min(5, NN)][:2]
    checks.require(power >= 1, "improv", improv, "start with a power of at least 1")
    if Z is None:
        if not callable(f):
            raise checks.invalid("f", f, "be a function when Z is not given")
        X = lhs(10 * d, bounds, seed=random) if X is None else X
        Z = f(tables.matrix(X, "X")[1])
    points = tables.matrix(X, "X")[1]
    checks.require(
        points.shape[1] == d, "rect", rect, f"have a row for each of {points.shape[1]} inputs"
    )

    XX = lhs(NN if cands == "lhs" else 10 * NN, bounds, seed=random)
    if cands == "tdopt" and prev is None:
        XX = XX[d_optimal.choose(NN, points[complete(points)], XX, 5000, 0, random)]
    elif cands == "tdopt" and prev is not None:
        XX = d_optimal.tgp_design(NN, XX, prev["obj"], seed=random)
    if prev is not None:
        XX = np.vstack([XX, np.asarray(prev["progress"])[-1:, :d]])

    fit = model(X, Z, XX, improv=(power, count), seed=random, **arguments)
    fit._need_samples("optim_step_tgp")
    assert fit.improv is not None
    assert fit.ZZ_mean is not None
    places, means = XX, fit.ZZ_mean
    if fit.Zp_mean is not None:
        places, means = np.vstack([fit.X, XX]), np.hstack([fit.Zp_mean, means])
    optimum = optim_ptgpf(places[np.argmin(means)], bounds, fit, method, seed=random)
    row = [*optimum.par, optimum.value, fit.improv["improv"].max()]
    progress = pd.DataFrame([row], columns=[*(f"x{j + 1}" for j in range(d)), "z", "improv"])
    return OptimStep(XX[fit.improv["rank"].to_numpy() <= count], progress, fit)
