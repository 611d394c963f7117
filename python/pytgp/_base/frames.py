"""R's tables have columns such as `rank` and `var`, whose names pandas has taken for methods."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd


def with_columns_first(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame itself, on which ``frame.rank == 1`` is now of the column, as `$` is in R.

    Left alone, that compares a method with 1, and selects nothing in silence. The method can still
    be called. A copy of the frame has only the method.
    """
    for name in {"rank", "var", "count"}.intersection(frame.columns):
        object.__setattr__(frame, name, _ColumnOrMethod(frame, name))
    return frame


class _ColumnOrMethod:
    def __init__(self, frame: pd.DataFrame, name: str) -> None:
        self._frame, self._name = frame, name

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return getattr(pd.DataFrame, self._name)(self._frame, *arguments, **keywords)

    @property
    def _column(self) -> Any:
        return self._frame[self._name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._column, name)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._column, dtype)

    def __len__(self) -> int:
        return len(self._column)

    def __iter__(self) -> Iterator[Any]:
        yield from self._column

    def __getitem__(self, key: Any) -> Any:
        return self._column[key]

    def __repr__(self) -> str:
        return repr(self._column)

    def __eq__(self, other: object) -> Any:
        return self._column == other

    def __ne__(self, other: object) -> Any:
        return self._column != other

    def __lt__(self, other: Any) -> Any:
        return self._column < other

    def __le__(self, other: Any) -> Any:
        return self._column <= other

    def __gt__(self, other: Any) -> Any:
        return self._column > other

    def __ge__(self, other: Any) -> Any:
        return self._column >= other
