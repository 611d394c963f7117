"""Type names that the whole package shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Pair: TypeAlias = tuple[float, float]
#: Nested dictionaries of arrays and plain values: what a saved file holds.
Document: TypeAlias = dict[str, Any]

#: An array, a list, a dictionary of columns, or a pandas or Polars DataFrame or Series.
TableLike: TypeAlias = Any
Seed: TypeAlias = int | np.integer[Any] | np.random.Generator | None
