"""Sets a candidate's intervals by the errors of its predictions of left-out rows.

Noise that matters is never touched, since the likelihood has measured it and a transformed
member's mean depends on it. What is set is the variance of the surface, a further doubt away from
the groups that were run, and the shape of the noise.
"""

import numpy as np

from pytgp._analysis.scores import Z_90, normal_crps
from pytgp._base import Floats
from pytgp._families.emulate.candidates import Predictions
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.spec import NoiseShape

#: Of the logs of the factors that are tried for a deviation.
_FACTOR_STEP = 0.2


def surface_factor(found: Predictions, sites: int, policy: Policy) -> float:
    """That with the best CRPS. It is shrunk towards 1 unless many rows tell of the surface, and
    more so if it narrows the intervals."""
    least, most = policy.log_factors
    tried = np.exp(2 * np.arange(least, most + _FACTOR_STEP / 2, _FACTOR_STEP))
    scores = normal_crps(found.errors, tried[:, None] * found.surface + found.noise).mean(axis=1)
    shares = found.surface / found.variances.clip(1e-300)
    best, share = tried[np.argmin(scores)], np.mean(shares)
    rows = min(len(shares), sites) * (share if best > 1 else share * np.mean(shares**2))
    return float(best ** (rows / (rows + policy.calibration_prior_rows)))


def least_held(rows: int, policy: Policy) -> float:
    """The share of so many rows that 90% intervals hold, unless they are clearly too narrow."""
    return float(max(0.9 - policy.coverage_errors * np.sqrt(0.9 * 0.1 / rows), 0.5))


def doubt(held: Predictions, policy: Policy) -> float:
    """The latent variance that must be added, for the intervals to hold whole groups."""
    lacking = (held.latent_errors / Z_90) ** 2 - held.latent_variances
    # Noise alone must not raise a doubt by chance. Without it, a doubt costs little.
    is_noisy = held.noise_share > policy.least_noise_share
    return max(
        float(np.quantile(lacking, least_held(len(lacking), policy) if is_noisy else 0.9)), 0
    )


def noise_shape(found: Predictions, policy: Policy) -> NoiseShape:
    """The most probable mixture of two normal parts, if it is clearly more so than one."""
    from scipy.optimize import minimize

    total = found.latent_variances.clip(1e-300)
    z, share = -found.latent_errors / np.sqrt(total), found.latent_noise / total
    toll = policy.shape_toll * np.log(len(z))
    # Jarque and Bera's statistic is about twice what a shape could gain.
    scaled = z / max(z.std(), 1e-300)
    oddness = len(z) / 6 * (np.mean(scaled**3) ** 2 + max(np.mean(scaled**4) - 3, 0) ** 2 / 4)
    is_visible = len(z) >= policy.least_shaped_rows and np.median(share) >= policy.least_noise_share
    if not (is_visible and oddness > toll):
        return NoiseShape()

    def loss(numbers: Floats) -> float:
        return -_log_likelihood(_shape(*numbers), z, share)

    start, bounds = [0.2, np.sign(np.mean(scaled**3)), 0.7], [(0.005, 0.5), (-8, 8), (0, 3)]
    best = _shape(*minimize(loss, start, method="L-BFGS-B", bounds=bounds).x)
    gain = _log_likelihood(best, z, share) + np.sum(z**2) / 2
    return best if gain > toll else NoiseShape()


def _shape(weight: float, shift: float, log_spread: float) -> NoiseShape:
    """From the tail's place and size beside a standard normal core."""
    spread = np.exp(log_spread)
    sd = np.sqrt(1 - weight + weight * spread**2 + weight * (1 - weight) * shift**2)
    return NoiseShape(*map(float, (weight, (1 - weight) * shift / sd, spread / sd, 1 / sd)))


def _log_likelihood(shape: NoiseShape, z: Floats, share: Floats) -> float:
    """Of standardised errors, of whose variance this share is noise. It omits log 2π."""
    weights = np.array([[1 - shape.tail_weight], [shape.tail_weight]])
    means = np.array([[-weights[1, 0] / weights[0, 0]], [1]]) * shape.tail_mean
    variances = 1 - share + share * np.array([[shape.core_sd], [shape.tail_sd]]) ** 2
    logs = np.log(weights) - (np.log(variances) + (z - means * np.sqrt(share)) ** 2 / variances) / 2
    return float(np.logaddexp(*logs).sum())
