"""Latin hypercube samples."""

from typing import Any

import numpy as np

from pytgp._base import Seed, accepts_r_names, checks, memory, seeds
from pytgp._input.distributions import read_shape, relative_modes, shaped_quantile
from pytgp._input.points import into, unit_hypercube


@accepts_r_names()
def lhs(n: int, rect: Any, shape: Any = None, mode: Any = None, *, seed: Seed = None) -> Any:
    """`n` points in a box, one in each of `n` equally likely slices of every input.

    Args:
        n: The number of points. As in R, 0 gives None.
        rect: A row (lower, upper) for each input, or two numbers for one input.
        shape: For each input: 1 for uniform; more for a Beta distribution, ever tighter around
            `mode`; or 0 for an input that is at its upper bound with probability `mode`, and
            otherwise at its lower.
        mode: For each input, the most likely value; by default, or if it is out of range, the
            middle (for a shape of 0, one half).
        seed: An integer or a NumPy generator.

    Returns:
        A matrix with a row for each point.

    Example:
        >>> pytgp.lhs(10, [[0, 1], [-5, 5]], seed=1).shape
        (10, 2)
    """
    n, bounds = checks.whole("n", n), checks.rectangle("rect", rect)
    d, random = len(bounds), seeds.generator(seed)
    shapes = np.ones(d) if shape is None else read_shape(shape, d)
    modes = np.full(d, np.nan) if mode is None else checks.numbers("mode", mode, d)
    if shape is None and mode is not None:
        checks.warn("mode has no effect without shape, since the sample is then uniform")
    if n == 0:
        return None
    memory.reserve(5 * n * d, f"a hypercube of {n:,} points", "ask for fewer")
    unit = unit_hypercube(n, d, random)
    for j, peak in enumerate(relative_modes(bounds, modes)):
        if shapes[j] == 0:
            unit[:, j] = random.random(n) < (modes[j] if 0 <= modes[j] <= 1 else 0.5)
        else:
            unit[:, j] = shaped_quantile(unit[:, j], shapes[j], peak)
    return into(bounds, unit)
