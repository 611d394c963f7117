"""The functions that fit a multi-output model."""

from typing import Any

import numpy as np

from pytgp._base import Runner, Seed, TableLike, accepts_r_names, checks
from pytgp._families.common.settings import nugget_for_prior, require_exact
from pytgp._families.multi.model import MultiFit, MultiModel, MultiSettings
from pytgp._input import Observations, Request

_BTE, _RANGES, _NUGGETS, _VARIANCES = (2000, 7000, 5), (1, 20, 10, 10), (1, 1e4), (0, 1e-6)


def _check_nugget_priors(nugget: Any, nug_p: Any, nug_sd_p: Any) -> None:
    nugget_for_prior(nugget, "nug_p", nug_p, _NUGGETS)
    if nug_sd_p is not None:
        is_alone = isinstance(nugget, str) and np.array_equal(nug_p, _NUGGETS)
        rule = "be left out when the nugget is fixed, or has the prior nug_p"
        checks.require(is_alone, "nug_sd_p", nug_sd_p, rule)


@accepts_r_names()
def btmgp(
    X: TableLike,
    Y: TableLike,
    XX: TableLike = None,
    cross: str = "separable",
    meanfn: str = "constant",
    corr: str = "sqexp",
    tree: Any = (0.6, 2),
    BTE: Any = _BTE,
    *,
    power: float | None = None,
    nu: float | None = None,
    nugget: float | str = "learn",
    logit: bool = False,
    d_p: Any = _RANGES,
    nug_p: Any = _NUGGETS,
    nug_sd_p: Any = None,
    s2_p: Any = _VARIANCES,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    sens_p: Any = None,
    verb: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "exact",
    chains: int = 1,
    executor: Any = None,
) -> MultiFit:
    """Fit one tree over several outputs, with a multi-output Gaussian process in each leaf.

    docs/multi-output.md has the model.

    Args:
        X: The inputs, a row for each run.
        Y: The outputs, a column for each.
        XX: Where to predict.
        cross: How outputs covary. "separable": one correlation function, and a covariance matrix.
            "lmc": each is regressed on those before it, and has a correlation function of its own.
            "independent": the same without the regressions.
        meanfn: "constant" or "linear".
        corr: "sqexp", "powexp" or "matern", with a length scale for each input; or tgp's "expsep"
            or "exp". In `btgp`, "matern" has a single length scale instead.
        tree: (α, β) of the tree prior, and optionally minpart: a leaf has more rows than that.
        BTE: Burn-in, total rounds, and how often to save a state.
        power: The exponent of "powexp", up to 2; by default 1.5.
        nu: The smoothness of "matern"; by default 2.5.
        nugget: "learn", or a value to fix it at.
        logit: Whether the outputs are proportions, to be modelled by their logits.
        d_p: The prior of a length scale on the unit scale: one or two gamma (shape, rate) pairs.
        nug_p: The same for the nugget.
        nug_sd_p: In place of `nug_p`, such a prior on the nugget's square root. The 2014 paper's is
            exponential, which is (1, rate).
        s2_p: (r, ω) of the inverse Wishart prior IW(r, ω I), for standardised outputs.

    Returns:
        A `MultiFit`, whose predictions have a column for each output.

    Example:
        >>> X = pytgp.lhs(30, [[0, 1], [0, 1]], seed=1)
        >>> fit = pytgp.btmgp(X, np.sin(4 * X), seed=1, verb=0)
        >>> fit.posterior([[0.5, 0.5]]).output_cov.shape
        (1, 2, 2)
    """
    checks.require(tree is not None, "tree", tree, "be 2 or 3 numbers; bmgp has no tree")
    require_exact(sampler)
    _check_nugget_priors(nugget, nug_p, nug_sd_p)
    shared = (meanfn, corr, power, nu, nugget, d_p, nug_p, s2_p, BTE, chains)
    settings = MultiSettings(*shared, cross, tree, logit, nug_sd_p).checked()
    data = Observations.read_outputs({"X": X}, Y, for_tree=True)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed)
    model = MultiModel(data, settings).checked()
    data.warn_of_small_levels("btmgp", model.min_rows + 1, model.leaf_inputs)
    return MultiFit._run(model, request, Runner(n_jobs, verb, executor))


@accepts_r_names()
def bmgp(
    X: TableLike,
    Y: TableLike,
    XX: TableLike = None,
    cross: str = "separable",
    meanfn: str = "constant",
    corr: str = "sqexp",
    BTE: Any = (1000, 4000, 3),
    *,
    power: float | None = None,
    nu: float | None = None,
    nugget: float | str = "learn",
    logit: bool = False,
    d_p: Any = _RANGES,
    nug_p: Any = _NUGGETS,
    nug_sd_p: Any = None,
    s2_p: Any = _VARIANCES,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    sens_p: Any = None,
    verb: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "exact",
    chains: int = 1,
    executor: Any = None,
) -> MultiFit:
    """Fit a stationary Gaussian process to several outputs. It is `btmgp` without the tree.

    Example:
        >>> X = pytgp.lhs(30, [[0, 1], [0, 1]], seed=1)
        >>> fit = pytgp.bmgp(X, np.sin(4 * X), seed=1, verb=0)
        >>> fit.posterior([[0.5, 0.5]]).output_cov.shape
        (1, 2, 2)
    """
    require_exact(sampler)
    _check_nugget_priors(nugget, nug_p, nug_sd_p)
    shared = (meanfn, corr, power, nu, nugget, d_p, nug_p, s2_p, BTE, chains)
    settings = MultiSettings(*shared, cross, None, logit, nug_sd_p).checked()
    data = Observations.read_outputs({"X": X}, Y, for_tree=False)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed)
    return MultiFit._run(
        MultiModel(data, settings).checked(), request, Runner(n_jobs, verb, executor)
    )
