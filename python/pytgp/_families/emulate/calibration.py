"""Sets a candidate's intervals by the errors of its predictions of left-out rows.

Noise that matters is never touched, since the likelihood has measured it and a transformed
member's mean depends on it. What is set is the variance of the surface, and a further doubt away
from the groups that were run.
"""

import numpy as np

from pytgp._analysis.scores import Z_90, normal_crps
from pytgp._families.emulate.candidates import Predictions
from pytgp._families.emulate.policy import Policy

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
    # Further rows would only lay the error of the noise's own variance on the surface.
    counted = min(len(shares), sites, policy.assessed_rows)
    rows = counted * (share if best > 1 else share * np.mean(shares**2))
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
