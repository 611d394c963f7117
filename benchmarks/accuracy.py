"""Cross-validated accuracy of sampler="exact", beside R's tgp, scikit-learn's GP and hetGPy.

    python benchmarks/accuracy.py

A cell is the mean CRPS (lower is better), and in brackets how often the 90% interval held the
observation. Every method is scored as the normal distribution with its mean and variance, since
that is all that some of them give. The last column scores pytgp's own mixture instead.
"""

import contextlib
import io
import warnings

import numpy as np
from hetgpy import hetGP
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.model_selection import KFold

import pytgp
from pytgp.r_compat import RSession
from workloads import sine

LEVELS = (np.arange(100) + 0.5) / 100
#: The quantiles that are scored: the ends of the interval, then an even grid for the CRPS.
ASKED = np.r_[0.05, 0.95, LEVELS]


def data_sets():
    random = np.random.default_rng(1)
    x, plane = random.random(150), pytgp.lhs(150, [[-2, 6], [-2, 6]], seed=random)
    noise = random.standard_normal(150)
    spike = np.sin(4 * x - 2) + 2 * np.exp(-30 * (4 * x - 2) ** 2)
    doppler = np.sqrt(x * (1 - x)) * np.sin(2.1 * np.pi / (x + 0.2))
    return {
        "motorcycle": tuple(pytgp.mcycle.to_numpy().T),
        "wave, then line": (x, sine(20 * x) + 0.1 * noise),
        "sine with a spike": (x, spike + 0.1 * noise),
        "Doppler": (x, doppler + 0.05 * noise),
        "jump, changing noise": (x, np.sin(5 * x) + (x > 0.6) * (1 + 0.25 * noise) + 0.05 * noise),
        "exp2d": (plane, pytgp.exp2d_Z(plane, seed=random)["Z"].to_numpy()),
    }


def normal(mean, variance):
    return stats.norm(mean, np.sqrt(variance)).ppf(ASKED[:, None])


def forecasts(r, X, Z, XX, seed):
    """Each method's quantiles at XX. The inputs are on the unit scale."""
    theirs = r.call("btgp", X, Z, XX, pred_n=False, verb=0, seed=seed)[0]
    kernel = ConstantKernel() * RBF(np.full(X.shape[1], 0.2)) + WhiteKernel(0.1, (1e-8, 10))
    plain = GaussianProcessRegressor(
        kernel, normalize_y=True, n_restarts_optimizer=3, random_state=0
    )
    mean, sd = plain.fit(X, Z).predict(XX, return_std=True)
    het = hetGP()
    with contextlib.redirect_stdout(io.StringIO()):
        het.mle(X, Z)
    varying = het.predict(XX)
    ours = pytgp.btgp(X, Z, sampler="exact", pred_n=False, verb=0, seed=seed).posterior(XX)
    return {
        "R's `btgp`": normal(theirs["ZZ.mean"], theirs["ZZ.s2"]),
        "scikit-learn": normal(mean, sd**2),
        "hetGPy": normal(varying["mean"], varying["sd2"] + varying["nugs"]),
        "exact `btgp`": normal(ours.mean, ours.var),
        "as a mixture": ours.quantile(ASKED),
    }


def scores(quantiles, z):
    """The CRPS is twice the mean pinball loss."""
    miss = z - quantiles[2:]
    crps = 2 * np.mean(miss * (LEVELS[:, None] - (miss < 0)), axis=0)
    return np.column_stack([crps, (quantiles[0] <= z) & (z <= quantiles[1])])


def main():
    warnings.simplefilter("ignore")  # The other packages warn of their optimisers' bounds.
    with RSession() as r:
        for row, (name, (X, Z)) in enumerate(data_sets().items()):
            X = X.reshape(len(Z), -1)
            X, scored = (X - X.min(axis=0)) / np.ptp(X, axis=0), {}
            for seed, (train, test) in enumerate(KFold(5, shuffle=True, random_state=0).split(X)):
                for method, quantiles in forecasts(r, X[train], Z[train], X[test], seed).items():
                    scored.setdefault(method, []).append(scores(quantiles, Z[test]))
            if row == 0:
                print(f"| Data | {' | '.join(scored)} |\n|---|{'---:|' * len(scored)}")
            cells = ["{:.4g} ({:.0%})".format(*np.vstack(s).mean(axis=0)) for s in scored.values()]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
