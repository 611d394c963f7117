"""The records that the engine reads. Each mirrors a C++ struct, where its fields are explained."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pytgp._engine import Cross, Improvement, Variance
from pytgp._input.params import Params
from pytgp._types import Floats, Ints

Pair = tuple[float, float]
_UNUSED = (1.0, 1.0, 1.0, 1.0)


@dataclass(frozen=True)
class Kernel:
    name: str
    inputs: int
    start_nugget: float
    start_range: float
    fixed_nugget: bool
    nugget: ArrayLike
    range: ArrayLike
    fine_nugget: ArrayLike = _UNUSED
    fine_range: ArrayLike = _UNUSED
    fine_scale: ArrayLike = _UNUSED
    smoothness: float = 0.0
    index_step: ArrayLike = ()
    power: float = 0.0
    #: For each term: the first and the count of its inner columns, then of its outer ones.
    terms: tuple[tuple[int, int, int, int], ...] = ()
    interacts: bool = False
    exact: bool = True


@dataclass(frozen=True)
class Priors:
    kernel: Kernel
    tree_alpha: float
    tree_beta: float
    min_rows: int
    first_split_column: int
    linear_mean: bool
    coefficients: str
    beta: Floats
    precision: Floats
    start_s2: float
    start_tau2: float
    s2_prior: Floats
    tau2_prior: Floats
    s2_hyperprior: Floats | None
    tau2_hyperprior: Floats | None
    linear: tuple[float, float, float]
    log_posterior_offset: float

    @classmethod
    def of(cls, params: Params, *, exact: bool) -> Priors:
        flat, multi = params.bprior == "bflat", params.corr == "mrexpsep"
        slope, least, rise = map(float, params.gamma)
        if params.corr in ("sim", "mrexpsep"):  # These have no limiting linear model.
            slope = min(slope, 0)
        nugget = np.resize(params.nug_p, 4)
        kernel = Kernel(
            name=params.corr,
            inputs=int(params.tree[4]),
            start_nugget=params.gd[0],
            start_range=params.gd[1],
            fixed_nugget=bool(nugget[0] == 0 and (not multi or slope < 0)),
            nugget=nugget,
            range=params.d_p[:4],
            fine_nugget=_UNUSED if params.nugf_p is None else params.nugf_p,
            fine_range=params.d_p[-4:],
            fine_scale=_UNUSED if params.delta_p is None else params.delta_p,
            smoothness=params.nu or 0.0,
            index_step=np.asarray(np.linalg.cholesky(params.dp_sim)),
            exact=exact,
        )
        return cls(
            kernel=kernel,
            tree_alpha=params.tree[0],
            tree_beta=params.tree[1],
            min_rows=int(params.tree[2]),
            first_split_column=int(params.tree[3]) - 1,
            linear_mean=params.meanfn == "linear",
            coefficients=params.bprior,
            beta=np.zeros_like(params.beta) if flat else params.beta,
            precision=np.zeros_like(params.Wi) if flat else params.Wi,
            start_s2=params.s2tau2[0],
            start_tau2=1.0 if flat else params.s2tau2[1],
            s2_prior=params.s2_p,
            tau2_prior=params.tau2_p,
            s2_hyperprior=None if isinstance(params.s2_lam, str) else params.s2_lam,
            tau2_hyperprior=None if isinstance(params.tau2_lam, str) else params.tau2_lam,
            linear=(slope, least, rise),
            log_posterior_offset=_log_mixture_hyperpriors(params),
        )

    @property
    def has_gp(self) -> bool:
        return self.linear[0] >= 0


def range_count(params: Params) -> int:
    p = int(params.tree[4])
    return {"expsep": p, "sim": p, "mrexpsep": 2 * (p - 1)}.get(params.corr, 1)


def _log_mixture_hyperpriors(params: Params) -> float:
    """All that `d_lam` and `nug_lam` do, in R too: the mixtures' parameters are never updated."""

    def exponential(values: Floats, rates: Floats | str) -> float:
        if isinstance(rates, str):
            return 0.0
        return float(np.sum(np.log(rates) - rates * values.reshape(-1, 4), axis=1).mean())

    return range_count(params) * exponential(params.d_p, params.d_lam) + exponential(
        np.resize(params.nug_p, 4), params.nug_lam
    )


@dataclass(frozen=True)
class MultiPriors:
    kernel: Kernel
    cross: Cross
    coefficients: int
    s2_prior: Pair
    tree: Pair = (0.0, 0.0)
    min_rows: int = 0
    first_split_column: int = 0


@dataclass(frozen=True)
class Storage:
    knots: Floats
    blocks: int
    #: For each axis of a grid: its first column, how many it has, and its length.
    axes: list[tuple[int, int, int]]
    cells: Ints


@dataclass(frozen=True)
class LatentPriors:
    latent: bool
    coefficients: int
    #: These three are the mean and the variance of a normal distribution.
    log_phi: Pair
    log_latent_phi: Pair
    log_nugget: Pair
    #: None if it is learned.
    nugget: float | None
    s2_prior: Pair


@dataclass(frozen=True)
class Schedule:
    burn_in: int
    total: int
    thin: int
    repeats: int
    linear_burn_in: bool

    @property
    def saved_per_repeat(self) -> int:
        return -((self.burn_in - self.total) // self.thin)

    @property
    def saved(self) -> int:
        return self.repeats * self.saved_per_repeat


@dataclass(frozen=True)
class Request:
    variance: Variance
    at_data: bool
    krige: bool
    alc: bool
    improvement: Improvement
    keep_states: bool
    seed: int
    part: int


@dataclass(frozen=True)
class InputDistribution:
    quantiles: Floats
    binary: bool
    probability: float


@dataclass(frozen=True)
class SensitivityRequest:
    inputs: list[InputDistribution]
    design_size: int
    grid_size: int
    neighbours: int
    variance: Variance
    keep_states: bool
    seed: int
