"""Works through a wide table a few columns at a time. Each step then stays in the cache, and takes
no new memory, which is several times as fast on a field of many cells."""

from collections.abc import Callable, Sequence

import numpy as np

from pytgp._base.types import Floats

_VALUES_PER_BLOCK = 2**16


def by_blocks(
    function: Callable[[slice], Sequence[Floats]], shape: tuple[int, ...]
) -> list[Floats]:
    """What the function gives for each slice of the columns, joined along the last axes."""
    rows, columns = shape
    width, joined = max(_VALUES_PER_BLOCK // max(rows, 1), 16), []
    for first in range(0, max(columns, 1), width):
        block = slice(first, first + width)
        parts = function(block)
        if first == 0:
            joined = [np.empty((*each.shape[:-1], columns)) for each in parts]
        for whole, each in zip(joined, parts, strict=True):
            whole[..., block] = each
    return joined
