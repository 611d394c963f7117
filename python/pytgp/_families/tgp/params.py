"""The prior settings of a model: R's `tgp.default.params`."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pytgp._base import Floats, checks, memory
from pytgp._base.checks import HUGE, TINY, require
from pytgp._base.names import Record, Settings, accepts_r_names, python_keys

# In the order of their codes in `dparams`.
MEANS = ("linear", "constant")
COEFFICIENT_PRIORS = ("b0", "bmle", "bflat", "b0not", "bmzt", "bmznot")
FAMILIES = ("exp", "expsep", "matern", "mrexpsep", "sim", "twovar")


@dataclass
class Params(Settings):
    """Priors and starting values. docs/model.md explains each."""

    tree: Floats
    col: int
    meanfn: str
    bprior: str
    beta: Floats
    Wi: Floats
    s2tau2: Floats
    s2_p: Floats
    s2_lam: Floats | Literal["fixed"]
    tau2_p: Floats
    tau2_lam: Floats | Literal["fixed"]
    corr: str
    gd: Floats
    nug_p: Floats
    nug_lam: Floats | Literal["fixed"]
    gamma: Floats
    d_p: Floats
    delta_p: Floats | None
    nugf_p: Floats | None
    d_lam: Floats | Literal["fixed"]
    dp_sim: Floats
    nu: float | None


ENTRIES = tuple(field.name for field in dataclasses.fields(Params))


@accepts_r_names([*ENTRIES, "minpart"])
def tgp_default_params(
    d: int,
    meanfn: str = "linear",
    corr: str = "expsep",
    splitmin: int = 1,
    basemax: int | None = None,
    **entries: Any,
) -> Params:
    """Give the default priors of R's models, to edit and pass to `tgp` as `params`.

    Args:
        d: The number of inputs.
        meanfn: The mean within a leaf, "linear" or "constant".
        corr: The correlation function, as in `btgp`.
        splitmin: The first column that a tree may split on, counted from 1.
        basemax: The last column that the leaves see; by default `d`.
        **entries: Any other entry to replace. `minpart` replaces the third number of `tree`.

    Returns:
        A `Params`, whose entries docs/model.md describes.

    Example:
        >>> params = pytgp.tgp_default_params(2, corr="matern")
        >>> params.nu = 2.5
    """
    d = checks.whole("d", d, 1)
    p = d if basemax is None else checks.whole("basemax", basemax, 1, d)
    memory.reserve(4 * p**2, f"a model with {p:,} inputs", "lower basemax")
    meanfn = checks.choice("meanfn", meanfn, MEANS)
    corr = checks.choice("corr", corr, FAMILIES)
    multi = corr == "mrexpsep"
    m = p + 1 if meanfn == "linear" else 1
    first_split = checks.whole("splitmin", splitmin, 1, d) + multi
    minpart = entries.pop("minpart", None)
    defaults = {
        "tree": [0.5, 2, max(10, p + 2), first_split, p],
        "col": d + 1 if meanfn == "linear" else 1,
        "meanfn": meanfn,
        "bprior": "bflat",
        "beta": np.zeros(m),
        "Wi": np.eye(m),
        "s2tau2": [1, 1],
        "s2_p": [5, 10],
        "s2_lam": [0.2, 10],
        "tau2_p": [5, 10],
        "tau2_lam": [0.2, 0.1],
        "corr": corr,
        "gd": [0.1, 0.5],
        "nug_p": [1, 1, 1, 1],
        "nug_lam": "fixed",
        "gamma": [10, 0.2, 0.7],
        "d_p": [1, 20, 10, 10] + [1, 10, 1, 10] * multi,
        "delta_p": [1, 1, 1, 1] if multi else None,
        "nugf_p": [1, 1, 1, 1] if multi else None,
        "d_lam": "fixed",
        "dp_sim": 0.2 * np.eye(p),
        "nu": 1.5 if corr == "matern" else None,
    } | entries
    if minpart is not None:
        tree = checks.numbers("tree", defaults["tree"], 5)
        tree[2] = checks.whole("minpart", minpart)
        defaults["tree"] = tree
    return checked(defaults, d)


def entries_of(params: object, name: str) -> dict[str, Any]:
    """A record or a mapping as a dictionary."""
    if not isinstance(params, Mapping | Record):
        raise checks.invalid(name, params, "be a record or a dictionary")
    return {key: params[key] for key in params}


def checked(params: object, d: int) -> Params:
    """A valid copy of `params`, which may be a dictionary, for a model with `d` inputs."""
    given = python_keys(entries_of(params, "params"), ENTRIES, "params")
    raw = {name: given.get(name) for name in ENTRIES}
    meanfn = checks.choice("meanfn", raw["meanfn"], MEANS)
    corr = checks.choice("corr", raw["corr"], FAMILIES)
    tree = _tree(raw["tree"], d)
    p, multi = int(tree[4]), corr == "mrexpsep"
    m, col = (p + 1, d + 1) if meanfn == "linear" else (1, 1)
    require(checks.number("col", raw["col"]) == col, "col", raw["col"], f"be {col} for {d} inputs")
    require(p > multi, "basemax", p, "be at least 2 for 'mrexpsep', whose column 1 is the fidelity")
    for name, family in (("delta_p", "mrexpsep"), ("nugf_p", "mrexpsep"), ("nu", "matern")):
        if raw[name] is not None and corr != family:
            checks.warn(f"{name} applies only to corr={family!r}, so it is not used with {corr!r}")

    nug_p = checks.numbers("nug_p", raw["nug_p"], 4, 1)
    if len(nug_p) == 1:
        require(nug_p[0] == 0, "nug_p", nug_p, "be 4 numbers, or 0 for a fixed nugget")
    else:
        _mixture("nug_p", nug_p)
    gd = checks.numbers("gd", raw["gd"], 2)
    least = 0 if nug_p[0] == 0 and not multi else 1.000001e-10
    rule = "be a nugget above 1e-10 (at least 0 if it is fixed) and a positive range"
    require(gd[0] >= least and gd[1] >= TINY and gd.max() <= HUGE, "gd", gd, rule)
    beta = checks.numbers("beta", raw["beta"], m)
    require(np.abs(beta).max() <= HUGE, "beta", beta, f"be below {HUGE:g} in size")
    if raw["dp_sim"] is None or (corr != "sim" and np.shape(raw["dp_sim"]) != (p, p)):
        raw["dp_sim"] = 0.2 * np.eye(p)
    return Params(
        tree=tree,
        col=col,
        meanfn=meanfn,
        bprior=checks.choice("bprior", raw["bprior"], COEFFICIENT_PRIORS, prefix=False),
        beta=beta,
        Wi=_positive_definite("Wi", raw["Wi"], m),
        s2tau2=_positive("s2tau2", raw["s2tau2"], 2),
        s2_p=_positive("s2_p", raw["s2_p"], 2),
        s2_lam=_rates("s2_lam", raw["s2_lam"], 2),
        tau2_p=_positive("tau2_p", raw["tau2_p"], 2),
        tau2_lam=_rates("tau2_lam", raw["tau2_lam"], 2),
        corr=corr,
        gd=gd,
        nug_p=nug_p,
        nug_lam=_rates("nug_lam", raw["nug_lam"], 4),
        gamma=_gamma(raw["gamma"]),
        d_p=_mixture("d_p", raw["d_p"], 8 if multi else 4),
        delta_p=_mixture("delta_p", raw["delta_p"]) if multi else None,
        nugf_p=_mixture("nugf_p", raw["nugf_p"]) if multi else None,
        d_lam=_rates("d_lam", raw["d_lam"], 4),
        dp_sim=_positive_definite("dp_sim", raw["dp_sim"], p),
        nu=float(_positive("nu", raw["nu"], 1)[0]) if corr == "matern" else None,
    )


def grows(tree: Floats) -> bool:
    return bool(tree[0] > 0 and tree[1] > 0)


def _tree(value: object, d: int) -> Floats:
    tree = checks.numbers("tree", value, 5)
    checks.tree_prior(tree)
    p = checks.whole("basemax (the fifth entry of tree)", tree[4], 1, d)
    checks.whole("splitmin (the fourth entry of tree)", tree[3], 1, d)
    checks.whole("minpart (the third entry of tree, which must exceed basemax)", tree[2], p + 1)
    return tree


def _positive(name: str, value: object, length: int) -> Floats:
    x = checks.numbers(name, value, length)
    require(x.min() >= TINY and x.max() < HUGE, name, value, f"be positive ({TINY:g} to {HUGE:g})")
    return x


def _rates(name: str, value: object, length: int) -> Floats | Literal["fixed"]:
    if isinstance(value, str):
        require(value == "fixed", name, value, f"be 'fixed' or {length} numbers")
        return "fixed"
    return _positive(name, value, length)


def _mixture(name: str, value: object, length: int = 4) -> Floats:
    x = checks.numbers(name, value, length)
    shapes, rates = x[::2], x[1::2]
    usable = x.min() >= 0 and x.max() < HUGE and (rates[shapes > 0] >= TINY).all()
    require(usable, name, value, "be (shape, rate) pairs of positive numbers, or with a shape of 0")
    return x


def _gamma(value: object) -> Floats:
    x = checks.numbers("gamma", value, 3)
    require(x[0] >= 0 or x[0] == -1, "gamma", value, "start with -1, 0 or a positive number")
    rule = "end in two positive numbers whose sum is below 1"
    require(x[1:].min() > 0 and x[1:].sum() < 1, "gamma", value, rule)
    return x


def _positive_definite(name: str, value: object, size: int) -> Floats:
    x = np.atleast_2d(checks.array(name, value))
    require(x.shape == (size, size), name, value, f"be a {size} by {size} matrix")
    usable = np.abs(x).max() < HUGE and np.abs(x - x.T).max() <= 1e-8 * np.abs(x).max()
    usable = usable and np.linalg.eigvalsh(x)[0] >= TINY
    require(usable, name, value, "be symmetric and positive definite")
    return x


def mixture_as_run(mixture: Floats, start: float) -> Floats:
    """A mixture prior as R's engine sees it: after a shape of 0 comes the starting value."""
    result = np.zeros(4) if len(mixture) == 1 else mixture.copy()
    result[1::4] = np.where(result[::4] == 0, start, result[1::4])
    return result


def packed(params: Params) -> Floats:
    """R's `dparams`: all the settings as one vector."""

    def rates(value: Floats | str, length: int) -> Floats:
        return np.full(length, -1.0) if isinstance(value, str) else value

    parts: list[Any] = [
        params.tree,
        [MEANS.index(params.meanfn), COEFFICIENT_PRIORS.index(params.bprior)],
        params.beta,
        params.Wi.ravel("F"),
        params.s2tau2,
        params.s2_p,
        rates(params.s2_lam, 2),
        params.tau2_p,
        rates(params.tau2_lam, 2),
        FAMILIES.index(params.corr),
        params.gd,
        mixture_as_run(params.nug_p, params.gd[0]),
        rates(params.nug_lam, 4),
        params.gamma,
        mixture_as_run(params.d_p, params.gd[1]),
        params.delta_p,
        params.nugf_p,
        rates(params.d_lam, 4),
        params.dp_sim.ravel("F") if params.corr == "sim" else None,
        params.nu,
    ]
    return np.hstack([part for part in parts if part is not None], dtype=np.float64)
