"""Other packages' emulators. Each takes X, Z and XX, and gives means and standard deviations.

Some also take `is_exact`, because their manuals advise other settings for runs without noise.
`emulate` is never told.
"""

import contextlib
import functools
import io
import time
import warnings

import numpy as np
from scipy import stats

import pytgp


def standardised(method):
    """The peers expect a response of about unit size, and some of them print."""

    @functools.wraps(method)
    def call(X, Z, XX, **options):
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            mean, variance = map(np.ravel, method(X, (Z - Z.mean()) / Z.std(), XX, **options))
        return Z.mean() + Z.std() * mean, Z.std() * np.sqrt(variance.clip(1e-20))

    return call


def emulate(X, Z, XX, n_jobs=1):
    posterior = pytgp.emulate(X, Z, verb=0, seed=1, n_jobs=n_jobs).posterior(XX)
    return posterior.mean, posterior.std


def latent_gp(X, Z, XX):
    posterior = pytgp.latent_gp(X, Z, verb=0, seed=1, n_jobs=1).posterior(XX)
    return posterior.mean, posterior.std


@standardised
def scikit_learn(X, Z, XX, is_exact=False, restarts=0, scale=1.0):
    """Matérn 5/2 with a scale for each input, and white noise unless the runs are exact."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel(1, (1e-3, 1e6))
    kernel *= kernels.Matern(np.full(X.shape[1], scale), (1e-2, 1e3), nu=2.5)
    kernel = kernel if is_exact else kernel + kernels.WhiteKernel(1e-3, (1e-9, 2))
    model = GaussianProcessRegressor(kernel, n_restarts_optimizer=restarts, random_state=1)
    mean, sd = model.fit(X, Z).predict(XX, return_std=True)
    return mean, sd**2


def restarted_scikit_learn(X, Z, XX, is_exact):
    """With nine restarts, as in its example. From one long scale it can take waves for noise."""
    return scikit_learn(X, Z, XX, is_exact=is_exact, restarts=9, scale=0.2 * np.sqrt(X.shape[1]))


@standardised
def smt(X, Z, XX, is_exact):
    """Its defaults, a Gaussian kernel and ten starts. It estimates any noise."""
    from smt.surrogate_models import KRG

    model = KRG(print_global=False, eval_noise=not is_exact)
    model.set_training_values(X, Z)
    model.train()
    noise = 0 if is_exact else model.optimal_noise * model.optimal_par["sigma2"]
    return model.predict_values(XX), model.predict_variances(XX) + noise  # They leave that out.


@standardised
def hetgpy(X, Z, XX, is_exact):
    """Its model of changing noise, which falls back to constant noise; or a fixed, tiny nugget."""
    from hetgpy import hetGP, homGP

    if is_exact:
        model = homGP()
        model.mleHomGP(X, Z, covtype="Gaussian", known={"g": 1e-8})
    else:
        model = hetGP()
        model.mleHetGP(X, Z, covtype="Gaussian", settings={"trace": -1})
    found = model.predict(XX)
    return found["mean"], found["sd2"] + found["nugs"]


@standardised
def dgpsi(X, Z, XX):
    """One layer of Matérn 5/2, with Vecchia's approximation beyond 5,000 rows."""
    from dgpsi import gp, kernel

    layer = kernel(
        np.ones(X.shape[1]), name="matern2.5", nugget=1e-2, scale_est=True, nugget_est=True
    )
    model = gp(X, Z[:, None], layer, vecchia=len(X) > 5000)
    model.train()
    return model.predict(XX)


@standardised
def deep_gp(X, Z, XX, is_exact=False):
    """dgpsi's two layers, as in its examples: a node for each input, and 500 rounds of training."""
    from dgpsi import combine, dgp, emulator, kernel

    d = X.shape[1]
    first = [kernel(np.ones(1), name="sexp") for _ in range(d)]
    learned = {"scale_est": True} | ({} if is_exact else {"nugget": 1e-2, "nugget_est": True})
    second = kernel(np.ones(1), name="sexp", connect=np.arange(d), **learned)
    model = dgp(X, Z[:, None], combine(first, [second]))
    model.train(500, disable=True)
    return emulator(model.estimate()).predict(XX)


@standardised
def gpboost(X, Z, XX):
    """Vecchia's approximation as it comes: Matérn 3/2, with a scale for each input."""
    import gpboost

    model = gpboost.GPModel(gp_coords=X, cov_function="matern_ard", gp_approx="vecchia")
    model.fit(y=Z, X=np.ones((len(X), 1)))
    found = model.predict(gp_coords_pred=XX, X_pred=np.ones((len(XX), 1)), predict_var=True)
    return found["mu"], found["var"]


@standardised
def boosted_trees(X, Z, XX):
    """Their variance is the mean square error on the tenth of the rows that they hold out."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    model = HistGradientBoostingRegressor(max_iter=1000, early_stopping=True, random_state=1)
    model.fit(X, Z)
    return model.predict(XX), np.full(len(XX), -2 * model.validation_score_[-1])


def normal_crps(errors, sd):
    z = errors / sd
    return np.mean(sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5))


def scored(method, X, Z, XX, ZZ, **options):
    """CRPS over the response's deviation, the coverage of 90% intervals, and processor seconds."""
    start = time.process_time()
    mean, sd = method(X, Z, XX, **options)
    spent, sd = time.process_time() - start, sd.clip(1e-12 * Z.std())
    return normal_crps(ZZ - mean, sd) / Z.std(), np.mean(np.abs(ZZ - mean) < 1.645 * sd), spent
