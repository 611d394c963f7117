"""Finds inputs that move together in the data, so that their effects cannot be told apart."""

from collections.abc import Mapping

import numpy as np

from pytgp._base import Floats

#: An input is dependent if the others explain this share of the variance of its ranks.
_SHARE = 0.7
#: It takes this many rows for each column to tell. More than the second number add nothing.
_ROWS_PER_COLUMN, _MOST_ROWS = 3, 5000


def among(inputs: Mapping[str, slice | list[int]], X: Floats) -> list[str]:
    """The names of those that are, given the columns of each. By R², adjusted for the columns."""
    from scipy.stats import rankdata

    ranks = rankdata(np.unique(X[:: max(len(X) // _MOST_ROWS, 1)], axis=0), axis=0)
    ranks -= ranks.mean(axis=0)
    rows, columns = ranks.shape
    if rows < _ROWS_PER_COLUMN * columns:
        return []
    products, found = ranks.T @ ranks, []
    for name, own in inputs.items():
        mine, others = np.arange(columns)[own], np.delete(np.arange(columns), own)
        total, shared = products[mine, mine].sum(), products[np.ix_(others, mine)]
        if total > 0 and len(others):
            slopes = np.linalg.lstsq(products[np.ix_(others, others)], shared, rcond=None)[0]
            left = 1 - np.sum(slopes * shared) / total
            found += [name] if left * rows / (rows - len(others)) < 1 - _SHARE else []
    return found
