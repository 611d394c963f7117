"""The continuous ranked probability score (Gneiting and Raftery, 2007). Lower is better."""

from statistics import NormalDist

import numpy as np

from pytgp._base import Floats

#: A 90% interval of a normal distribution reaches this many deviations to either side.
Z_90 = NormalDist().inv_cdf(0.95)


def normal_crps(errors: Floats, variances: Floats) -> Floats:
    """Of normal predictions whose means miss by these errors."""
    from scipy.special import erf

    sd = np.sqrt(np.maximum(variances, 1e-300))
    u = np.minimum(np.abs(errors) / sd, 40)
    spread = np.sqrt(2 / np.pi) * np.exp(-(u**2) / 2) - 1 / np.sqrt(np.pi)
    return np.asarray(np.abs(errors) * erf(u / np.sqrt(2)) + sd * spread)
