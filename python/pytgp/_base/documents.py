"""Checks of what a saved file holds. Nothing in one is trusted."""

import numpy as np

from pytgp._base.types import Floats


class LoadError(ValueError):
    """A file is not a saved fit that this version of pytgp can open."""


def check(condition: object, what: str) -> None:
    if not condition:
        raise LoadError(f"it is corrupt: {what} does not fit the rest")


def shaped(value: object, what: str, *shape: int) -> Floats:
    check(isinstance(value, np.ndarray) and value.shape == shape, f"the shape of {what}")
    return np.asarray(value, dtype=np.float64)
