"""Small data and short chains for the tests."""

import numpy as np

import pytgp
from reference import store

#: Enough for a tree to find the step in `patch`.
SHORT = {"BTE": (400, 600, 4), "verb": 0, "seed": 1}
X, Z, XX = store.data("patch")


def fit(model="btgpllm", X=X, Z=Z, XX=XX, **arguments):
    return getattr(pytgp, model)(X, Z, XX, **SHORT | arguments)


def numbers(result):
    """Every predictive field that a fit has, by name."""
    names = [name for name in result if name.startswith(("Zp", "ZZ", "Ds2x", "improv", "posts"))]
    return {name: np.asarray(result[name]) for name in names if result[name] is not None}


def finite(values):
    """The values as an array, or a failure: NaN would satisfy any check that things differ."""
    values = np.asarray(values, dtype=float)
    assert values.size > 0, "there are no values"
    assert np.isfinite(values).all(), f"not finite: {values}"
    return values


def differ(first, second):
    return bool((finite(first) != finite(second)).any())


def assert_identical(first, second):
    assert_sound(first)  # NumPy takes NaN to equal NaN.
    np.testing.assert_equal(numbers(first), numbers(second))


def assert_sound(result):
    """Finite predictions, and no negative variance."""
    for name, values in numbers(result).items():
        assert np.isfinite(values).all(), name
        if name.endswith(("s2", "vark", ".q", "Ds2x")) and values.ndim == 1:
            assert values.min() >= 0, name


def mean_and_margin(estimates):
    """The mean of independent estimates (rows), and 4.5 of its standard errors."""
    estimates = finite(estimates)
    error = finite(estimates.std(axis=0, ddof=1)) / np.sqrt(len(estimates))
    return estimates.mean(axis=0), 4.5 * error


def within_monte_carlo_error(estimates, truth, slack=0.0):
    """Whether independent estimates (rows) average to within 4.5 standard errors of the truth."""
    mean, margin = mean_and_margin(estimates)
    return bool((np.abs(mean - finite(truth)) <= margin + finite(slack)).all())


def clearly_above(estimates, bound):
    """Whether independent estimates (rows) average to over 4.5 standard errors above the bound."""
    mean, margin = mean_and_margin(estimates)
    return bool((mean - margin > finite(bound)).all())
