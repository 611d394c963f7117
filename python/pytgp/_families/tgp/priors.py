"""R's prior settings, as the engine takes them."""

import numpy as np

from pytgp import _engine
from pytgp._base import Floats
from pytgp._families.tgp.params import Params
from pytgp._sampling import kernels


def linear_prior(params: Params) -> tuple[float, float, float]:
    """`gamma`, whose first entry is negative for "always linear" and 0 for "never"."""
    slope, least, rise = map(float, params.gamma)
    can_switch = kernels.offered("tgp")[params.corr]["has_linear_limit"]
    return slope if can_switch else min(slope, 0), least, rise


def kernel(params: Params, *, exact: bool) -> "_engine.Kernel":
    nugget, always_linear = np.resize(params.nug_p, 4), linear_prior(params)[0] < 0
    two_fidelities = params.nugf_p is not None and params.delta_p is not None
    result: _engine.Kernel = {
        "name": kernels.offered("tgp")[params.corr]["name"],
        "inputs": int(params.tree[4]),
        "start_nugget": params.gd[0],
        "start_range": params.gd[1],
        "fixed_nugget": bool(nugget[0] == 0 and (always_linear or not two_fidelities)),
        "nugget": nugget,
        "range": params.d_p[:4],
        "fine_range": params.d_p[-4:],
        "smoothness": params.nu or 0.0,
        "index_step": np.asarray(np.linalg.cholesky(params.dp_sim)),
        "exact": exact,
    }
    if params.nugf_p is not None and params.delta_p is not None:
        result["fine_nugget"], result["fine_scale"] = params.nugf_p, params.delta_p
    return result


def priors(params: Params, *, exact: bool) -> "_engine.Priors":
    flat, correlation = params.bprior == "bflat", kernel(params, exact=exact)
    ranges = sum(each["is_range"] for each in _engine.kernel_parameters(correlation))
    # The mixtures' parameters are never updated, in R either, so their priors only shift lpost.
    offset = ranges * _log_hyperprior(params.d_p, params.d_lam)
    offset += _log_hyperprior(np.resize(params.nug_p, 4), params.nug_lam)
    return {
        "kernel": correlation,
        "tree_alpha": params.tree[0],
        "tree_beta": params.tree[1],
        "min_rows": int(params.tree[2]),
        "first_split_column": int(params.tree[3]) - 1,
        "linear_mean": params.meanfn == "linear",
        "coefficients": params.bprior,
        "beta": np.zeros_like(params.beta) if flat else params.beta,
        "precision": np.zeros_like(params.Wi) if flat else params.Wi,
        "start_s2": params.s2tau2[0],
        "start_tau2": 1.0 if flat else params.s2tau2[1],
        "s2_prior": params.s2_p,
        "tau2_prior": params.tau2_p,
        "s2_hyperprior": None if isinstance(params.s2_lam, str) else params.s2_lam,
        "tau2_hyperprior": None if isinstance(params.tau2_lam, str) else params.tau2_lam,
        "linear": linear_prior(params),
        "log_posterior_offset": offset,
    }


def _log_hyperprior(mixtures: Floats, rates: Floats | str) -> float:
    """Of exponential priors on the four parameters of each mixture, averaged over the mixtures."""
    if isinstance(rates, str):
        return 0.0
    return float(np.sum(np.log(rates) - rates * mixtures.reshape(-1, 4), axis=1).mean())
