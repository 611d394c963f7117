"""The function that fits a latent-input model."""

import dataclasses
from typing import Any

import numpy as np

from pytgp._base import Runner, Seed, TableLike, accepts_r_names, checks
from pytgp._families.common.settings import nugget_for_prior, require_exact
from pytgp._families.latent.fit import LatentFit
from pytgp._families.latent.model import LatentModel, LatentSettings, spread_order
from pytgp._input import Observations, Request

_LOG_PHI, _LOG_NUGGET = (0.5, 0.25), (-5, 4)


@accepts_r_names()
def latent_gp(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    particles: int = 1000,
    method: str = "particles",
    *,
    latent: bool = True,
    meanfn: str = "linear",
    nugget: float | str = "auto",
    sweeps: int = 2,
    log_phi_p: Any = _LOG_PHI,
    log_latent_phi_p: Any = _LOG_PHI,
    log_nugget_p: Any = _LOG_NUGGET,
    s2_p: Any = (4, 2),
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    sens_p: Any = None,
    verb: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "exact",
) -> LatentFit:
    """Fit a Gaussian process on the inputs and on one more, which is itself a Gaussian process.

    The latent input pulls points apart across a sharp feature of any shape. docs/latent.md has the
    model.

    Args:
        X: The inputs, a row for each run.
        Z: The response.
        XX: Where to predict.
        particles: How many particles; for "two-stage", how many states the second chain saves.
        method: "particles", or "two-stage", which takes a smoothed response as the latent input.
        latent: False gives the stationary process with the same priors.
        meanfn: "linear" or "constant".
        nugget: A value to fix it at, or "learn" for noisy data. "auto" is 1e-7, unless inputs that
            are the same, or nearly, have different responses.
        sweeps: How far the particles move after each resampling, or the chain between saved states.
        log_phi_p: The prior mean and variance of each log φ, with the inputs on the unit scale.
        log_latent_phi_p: The same for the latent process.
        log_nugget_p: The same for the log of the nugget. Giving it asks for that to be learned.
        s2_p: (a, b), where σ² ~ IG(a/2, b/2) for the standardised response.

    Returns:
        A `LatentFit`, which can take in further runs by `update`.

    Example:
        >>> x = np.linspace(-1, 1, 10)
        >>> fit = pytgp.latent_gp(x, x > 0, particles=100, seed=1, verb=0)
        >>> fit.update(0.05, 1).n
        11
    """
    require_exact(sampler)
    nugget = nugget_for_prior(nugget, "log_nugget_p", log_nugget_p, _LOG_NUGGET)
    priors = (log_phi_p, log_latent_phi_p, log_nugget_p, s2_p)
    settings = LatentSettings(particles, method, latent, meanfn, nugget, sweeps, *priors).checked()
    used = settings.latent or settings.log_latent_phi_p == _LOG_PHI
    checks.require(used, "log_latent_phi_p", log_latent_phi_p, "be left out when latent is False")
    data, runner = Observations.read(X, Z, for_tree=False), Runner(n_jobs, verb)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed)
    model = LatentModel(data, settings, np.arange(len(data.X))).checked()
    model.check_memory(runner.threads)
    model.warn_of_noise()
    model = dataclasses.replace(model, order=spread_order(model.unit))
    return LatentFit._run(model.with_first_stage(request.seed, runner), request, runner)
