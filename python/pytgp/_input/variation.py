"""How a user says that one input varies. Sensitivity, propagation and design all read it here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats, checks


@dataclass(frozen=True)
class Distribution:
    """Of one number, from either of SciPy's interfaces or any object like theirs."""

    given: Any

    def quantile(self, levels: Floats) -> Floats:
        inverse = _inverse(self.given)
        assert inverse is not None
        return np.asarray(inverse(levels), dtype=np.float64)

    @property
    def family(self) -> str | None:
        """SciPy's name for it, if it has one."""
        return getattr(getattr(self.given, "dist", None), "name", None)


@dataclass(frozen=True)
class Values:
    """Numbers, dates or levels, each with a weight."""

    items: list[Any]
    weights: Floats
    #: Whether two numbers would be the ends of a range. In a set or with frequencies they are not.
    is_pair: bool


def is_distribution(given: object) -> bool:
    return _inverse(given) is not None


def read(given: Any, label: str) -> Distribution | Values:
    """From a distribution, a mapping of values to frequencies, several values, or one."""
    if is_distribution(given):
        return _checked(Distribution(given), label)
    if isinstance(given, Mapping | pd.Series):
        items, weights = list(given.keys()), checks.numbers(label, list(dict(given).values()))
    else:
        items = list(given) if pd.api.types.is_list_like(given) else [given]
        weights = np.ones(len(items))
    checks.require(len(items) > 0, label, given, "have at least one value")
    usable = weights.min() >= 0 and weights.sum() > 0
    checks.require(usable, label, given, "have frequencies that are not negative, and not all 0")
    is_ordered = not isinstance(given, Mapping | pd.Series | range | set | frozenset)
    if isinstance(given, set | frozenset):  # Their order changes from one process to the next.
        is_numeric = all(isinstance(each, int | float | np.number) for each in items)
        items = sorted(items) if is_numeric else sorted(items, key=str)
    return Values(items, weights, is_pair=is_ordered and len(items) == 2)


def _inverse(given: object) -> Callable[[Any], Any] | None:
    return getattr(given, "ppf", None) or getattr(given, "icdf", None)


def _checked(found: Distribution, label: str) -> Distribution:
    try:
        quantiles = found.quantile(np.array([0.1, 0.5, 0.9]))
    except (TypeError, ValueError):
        quantiles = np.empty(0)
    usable = quantiles.shape == (3,) and np.isfinite(quantiles).all()
    rule = "be a distribution of one number, with valid parameters"
    checks.require(usable, label, found.given, rule)
    return found
