"""Where randomness comes from: a call's own `seed`, or else the one given to `set_seed`."""

import os

import numpy as np

from pytgp._base.checks import require
from pytgp._base.types import Seed

# Empty until `set_seed`. Each call then takes fresh entropy, so forked processes never share any.
_default: list[np.random.Generator] = []


def set_seed(seed: Seed) -> None:
    """Seed every later call that passes no `seed` of its own, as R's `set.seed` does.

    Args:
        seed: An integer or a NumPy generator. None returns to unpredictable numbers.

    Returns:
        Nothing.

    Example:
        >>> pytgp.set_seed(1)
    """
    _default[:] = [] if seed is None else [generator(seed)]


def is_set() -> bool:
    return bool(_default)


def generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    if seed is None:
        return np.random.default_rng(_default[0].integers(2**63, size=2) if _default else None)
    usable = isinstance(seed, int | np.integer) and not isinstance(seed, bool) and seed >= 0
    require(usable, "seed", seed, "be a whole number of at least 0, or a NumPy Generator")
    return np.random.default_rng(seed)


def engine_seed(seed: Seed) -> int:
    return int(generator(seed).integers(2**63))


def spawnable(seed: Seed) -> np.random.Generator:
    """For SciPy's quasi-random sequences. They spawn from the seed that a generator began with, if
    it had one, and so would ignore the state of the user's."""
    return generator(engine_seed(seed) if isinstance(seed, np.random.Generator) else seed)


def _reseed_after_fork() -> None:
    # A forked worker would otherwise repeat the random numbers of its parent and its siblings.
    _default[:] = [np.random.default_rng([engine_seed(old), os.getpid()]) for old in _default]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reseed_after_fork)
