"""The model functions: R's seven named models, and the master function `tgp` behind them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pytgp._base import Runner, Seed, TableLike, accepts_r_names, checks
from pytgp._families.tgp.fit import Fit
from pytgp._families.tgp.model import TgpModel
from pytgp._families.tgp.named_models import OVERRIDES, named_params
from pytgp._families.tgp.params import Params, checked, entries_of, grows, tgp_default_params
from pytgp._families.tgp.settings import Run
from pytgp._input import Observations, Request, complete
from pytgp._input.points import Box

_SHORT, _LONG = (1000, 4000, 2), (2000, 7000, 2)


def _fit(
    data: Observations, params: Params, m0r1: bool, run: Run, request: Request, runner: Runner
) -> Fit:
    Xsplit, XX = data.X, request.XX
    if XX is not None and not run.exact:  # R's sampler also splits at the values of XX.
        Xsplit = np.vstack([Xsplit, XX[complete(XX)]])
        Box.around(data.X).near_unit(Xsplit, "XX")  # Beside points further away, X would vanish.
    model = TgpModel(data, params, Xsplit, checks.switch("m0r1", m0r1), run).checked()
    if model.treed:
        data.warn_of_small_levels(model.name, int(params.tree[2]) + 1, int(params.tree[4]))
    return Fit._run(model, request, runner)


@accepts_r_names(OVERRIDES)
def blm(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    meanfn: str = "linear",
    bprior: str = "bflat",
    BTE: Any = (1000, 4000, 3),
    R: int = 1,
    m0r1: bool = True,
    itemps: Any = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    improv: Any = False,
    sens_p: Any = None,
    trace: bool = False,
    verb: int = 1,
    *,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "tgp",
    chains: int = 1,
    executor: Any = None,
    **params: Any,
) -> Fit:
    """Fit a Bayesian linear model.

    Example:
        >>> times, accel = pytgp.mcycle["times"], pytgp.mcycle["accel"]
        >>> fit = pytgp.blm(times, accel, [10, 20, 30], seed=1, verb=0)
        >>> fit.ZZ_mean.shape
        (3,)
    """
    data = Observations.read(X, Z, for_tree=False)
    priors = named_params("blm", data.schema, params, meanfn=meanfn, bprior=bprior)
    run = Run.read(BTE, R, itemps, sampler, chains)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed, improv, trace)
    return _fit(data, priors, m0r1, run, request, Runner(n_jobs, verb, executor))


@accepts_r_names(OVERRIDES)
def btlm(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    meanfn: str = "linear",
    bprior: str = "bflat",
    tree: Any = (0.5, 2),
    BTE: Any = _LONG,
    R: int = 1,
    m0r1: bool = True,
    itemps: Any = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    improv: Any = False,
    sens_p: Any = None,
    trace: bool = False,
    verb: int = 1,
    *,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "tgp",
    chains: int = 1,
    executor: Any = None,
    **params: Any,
) -> Fit:
    """Fit a tree with a linear model in each leaf.

    Example:
        >>> times, accel = pytgp.mcycle["times"], pytgp.mcycle["accel"]
        >>> fit = pytgp.btlm(times, accel, [10, 20, 30], seed=1, verb=0)
        >>> fit.ZZ_mean.shape
        (3,)
    """
    data = Observations.read(X, Z, for_tree=True)
    priors = named_params("btlm", data.schema, params, meanfn=meanfn, bprior=bprior, tree=tree)
    run = Run.read(BTE, R, itemps, sampler, chains)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed, improv, trace)
    return _fit(data, priors, m0r1, run, request, Runner(n_jobs, verb, executor))


@accepts_r_names(OVERRIDES)
def bcart(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    bprior: str = "bflat",
    tree: Any = (0.5, 2),
    BTE: Any = _LONG,
    R: int = 1,
    m0r1: bool = True,
    itemps: Any = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    improv: Any = False,
    sens_p: Any = None,
    trace: bool = False,
    verb: int = 1,
    *,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "tgp",
    chains: int = 1,
    executor: Any = None,
    **params: Any,
) -> Fit:
    """Fit a tree with a constant in each leaf.

    Example:
        >>> times, accel = pytgp.mcycle["times"], pytgp.mcycle["accel"]
        >>> fit = pytgp.bcart(times, accel, [10, 20, 30], seed=1, verb=0)
        >>> fit.ZZ_mean.shape
        (3,)
    """
    data = Observations.read(X, Z, for_tree=True)
    priors = named_params("bcart", data.schema, params, bprior=bprior, tree=tree)
    run = Run.read(BTE, R, itemps, sampler, chains)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed, improv, trace)
    return _fit(data, priors, m0r1, run, request, Runner(n_jobs, verb, executor))


@accepts_r_names(OVERRIDES)
def bgp(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    meanfn: str = "linear",
    bprior: str = "bflat",
    corr: str = "expsep",
    BTE: Any = _SHORT,
    R: int = 1,
    m0r1: bool = True,
    itemps: Any = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    improv: Any = False,
    sens_p: Any = None,
    nu: float = 1.5,
    trace: bool = False,
    verb: int = 1,
    *,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "tgp",
    chains: int = 1,
    executor: Any = None,
    **params: Any,
) -> Fit:
    """Fit a stationary Gaussian process: one correlation function for all the inputs' range.

    Example:
        >>> times, accel = pytgp.mcycle["times"], pytgp.mcycle["accel"]
        >>> fit = pytgp.bgp(times, accel, [10, 20, 30], seed=1, verb=0)
        >>> fit.ZZ_mean.shape
        (3,)
    """
    data = Observations.read(X, Z, for_tree=False)
    priors = named_params(
        "bgp", data.schema, params, meanfn=meanfn, bprior=bprior, corr=corr, nu=nu
    )
    run = Run.read(BTE, R, itemps, sampler, chains)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed, improv, trace)
    return _fit(data, priors, m0r1, run, request, Runner(n_jobs, verb, executor))


@accepts_r_names(OVERRIDES)
def bgpllm(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    meanfn: str = "linear",
    bprior: str = "bflat",
    corr: str = "expsep",
    gamma: Any = (10, 0.2, 0.7),
    BTE: Any = _SHORT,
    R: int = 1,
    m0r1: bool = True,
    itemps: Any = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    improv: Any = False,
    sens_p: Any = None,
    nu: float = 1.5,
    trace: bool = False,
    verb: int = 1,
    *,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "tgp",
    chains: int = 1,
    executor: Any = None,
    **params: Any,
) -> Fit:
    """Fit a Gaussian process in which each input can turn linear.

    Example:
        >>> times, accel = pytgp.mcycle["times"], pytgp.mcycle["accel"]
        >>> fit = pytgp.bgpllm(times, accel, [10, 20, 30], seed=1, verb=0)
        >>> fit.ZZ_mean.shape
        (3,)
    """
    data = Observations.read(X, Z, for_tree=False)
    priors = named_params(
        "bgpllm", data.schema, params, meanfn=meanfn, bprior=bprior, corr=corr, gamma=gamma, nu=nu
    )
    run = Run.read(BTE, R, itemps, sampler, chains)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed, improv, trace)
    return _fit(data, priors, m0r1, run, request, Runner(n_jobs, verb, executor))


@accepts_r_names(OVERRIDES)
def btgp(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    meanfn: str = "linear",
    bprior: str = "bflat",
    corr: str = "expsep",
    tree: Any = (0.5, 2),
    BTE: Any = _LONG,
    R: int = 1,
    m0r1: bool = True,
    linburn: bool = False,
    itemps: Any = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    improv: Any = False,
    sens_p: Any = None,
    nu: float = 1.5,
    trace: bool = False,
    verb: int = 1,
    *,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "tgp",
    chains: int = 1,
    executor: Any = None,
    **params: Any,
) -> Fit:
    """Fit a tree with a Gaussian process in each leaf.

    Each leaf has its own mean, smoothness and noise, so the response may behave differently in
    different regions. docs/model.md has the priors.

    Example:
        >>> times, accel = pytgp.mcycle["times"], pytgp.mcycle["accel"]
        >>> fit = pytgp.btgp(times, accel, [10, 20, 30], seed=1, verb=0)
        >>> fit.ZZ_mean.shape
        (3,)
    """
    data = Observations.read(X, Z, for_tree=True)
    priors = named_params(
        "btgp", data.schema, params, meanfn=meanfn, bprior=bprior, corr=corr, tree=tree, nu=nu
    )
    run = Run.read(BTE, R, itemps, sampler, chains, linburn)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed, improv, trace)
    return _fit(data, priors, m0r1, run, request, Runner(n_jobs, verb, executor))


@accepts_r_names(OVERRIDES)
def btgpllm(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    meanfn: str = "linear",
    bprior: str = "bflat",
    corr: str = "expsep",
    tree: Any = (0.5, 2),
    gamma: Any = (10, 0.2, 0.7),
    BTE: Any = _LONG,
    R: int = 1,
    m0r1: bool = True,
    linburn: bool = False,
    itemps: Any = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    improv: Any = False,
    sens_p: Any = None,
    nu: float = 1.5,
    trace: bool = False,
    verb: int = 1,
    *,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "tgp",
    chains: int = 1,
    executor: Any = None,
    **params: Any,
) -> Fit:
    """Fit a treed Gaussian process whose leaves can jump to the limiting linear model.

    This is the most general of R's models. Each leaf decides, input by input, whether a straight
    line is enough. docs/model.md has the priors.

    Args:
        XX: Further inputs to predict at. As in R they also supply split values and widen the box
            on which the priors live, so they affect the fit; `posterior` does not.
        meanfn: The mean within a leaf, "linear" or "constant".
        bprior: The prior of its coefficients: "bflat", "b0", "bmle", "b0not", "bmzt" or "bmznot".
        corr: The correlation: "expsep", "exp", "matern", "sim", "mrexpsep" or "twovar".
        tree: (alpha, beta), optionally followed by minpart, splitmin and basemax. A node at depth
            q splits with probability alpha (1 + q)^-beta.
        gamma: The prior on an input of a leaf being linear.
        BTE: Burn-in rounds, total rounds, and the interval between saved samples.
        R: How many times to repeat the chain, pooling the samples.
        m0r1: Whether to scale Z to mean 0 and range 1, which the default priors expect.
        linburn: Whether to start each repeat with B rounds of the treed linear model.
        itemps: A ladder for importance tempering; see `default_itemps`.
        improv: Whether to compute the expected improvement at XX: True, a power for the ranking,
            or a pair (power, how many to rank).
        nu: The smoothness of "matern".
        trace: Whether to offer per-sample output in `Fit.trace`.
        sampler: "tgp" is R's chain, and gives R's numbers. "exact" samples the model's posterior,
            mixes far better, does not depend on XX, and gives the full predictive variance.
        **params: `splitmin`, `basemax` (by number or name), `minpart`, or any entry of
            `tgp_default_params`.

    Returns:
        A `Fit`, with R's fields, such as `ZZ_mean`, and the methods of every fit, such as
        `posterior`, `summary` and `plot`.

    Example:
        >>> times, accel = pytgp.mcycle["times"], pytgp.mcycle["accel"]
        >>> fit = pytgp.btgpllm(times, accel, [10, 20, 30], seed=1, verb=0)
        >>> fit.ZZ_mean.shape
        (3,)
    """
    data = Observations.read(X, Z, for_tree=True)
    own = {"meanfn": meanfn, "bprior": bprior, "corr": corr, "tree": tree, "gamma": gamma, "nu": nu}
    priors = named_params("btgpllm", data.schema, params, **own)
    run = Run.read(BTE, R, itemps, sampler, chains, linburn)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed, improv, trace)
    return _fit(data, priors, m0r1, run, request, Runner(n_jobs, verb, executor))


@accepts_r_names()
def tgp(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    BTE: Any = _LONG,
    R: int = 1,
    m0r1: bool = False,
    linburn: bool = False,
    params: Params | Mapping[str, Any] | None = None,
    itemps: Any = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    improv: Any = True,
    sens_p: Any = None,
    trace: bool = False,
    verb: int = 1,
    rmfiles: bool = True,
    *,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "tgp",
    chains: int = 1,
    executor: Any = None,
) -> Fit:
    """Fit the model that `params` describes. This is R's master function.

    As in R, the defaults of `m0r1` and `improv` are not those of the named models.

    Args:
        params: The priors, from `tgp_default_params`. By default they are those of `btgpllm`.
        rmfiles: R's switch for deleting its scratch files. There are none, so False only warns.

    Example:
        >>> params = pytgp.tgp_default_params(1, bprior="b0")
        >>> times, accel = pytgp.mcycle["times"], pytgp.mcycle["accel"]
        >>> fit = pytgp.tgp(times, accel, [10, 20], params=params, m0r1=True, seed=1, verb=0)
        >>> fit.ZZ_mean.shape
        (2,)
    """
    if not checks.flag("rmfiles", rmfiles):
        checks.warn("rmfiles=False keeps R's scratch files, but pytgp writes none; use trace=True")
    treed = params is None or grows(
        checks.numbers("tree", entries_of(params, "params").get("tree"), 5)
    )
    data = Observations.read(X, Z, for_tree=treed)
    d = len(data.schema.names)
    basemax = data.schema.continuous or d
    priors = tgp_default_params(d, basemax=basemax) if params is None else checked(params, d)
    run = Run.read(BTE, R, itemps, sampler, chains, linburn)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed, improv, trace)
    return _fit(data, priors, m0r1, run, request, Runner(n_jobs, verb, executor))
