"""Checks of single arguments. Every error names the argument, its value and the rule."""

import reprlib
import sys
import warnings
from collections.abc import Sequence
from types import FrameType
from typing import Any

import numpy as np

from pytgp._base.names import suggestion
from pytgp._base.types import Floats

#: The engine counts in 32 bits.
LARGEST_COUNT = 2**30 - 1
#: Bounds on every positive setting, far enough inside the floats that no product overflows.
TINY, HUGE = 1e-100, 1e100


def shown(value: object) -> str:
    return reprlib.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def invalid(name: str, value: object, rule: str) -> ValueError:
    return ValueError(f"{name} must {rule}; got {shown(value)}")


def require(condition: object, name: str, value: object, rule: str) -> None:
    if not condition:
        raise invalid(name, value, rule)


class FarPointsWarning(UserWarning):
    """A prediction was asked for far from any run."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into pytgp, however deep the call has gone."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "pytgp",
        "contextlib",
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def flag(name: str, value: object) -> bool:
    require(isinstance(value, bool | np.bool_), name, value, "be True or False")
    return bool(value)


def switch(name: str, value: object) -> bool:
    """A flag that, as in R, may also be 0 or 1."""
    return flag(name, bool(value) if isinstance(value, int) and value in (0, 1) else value)


def array(name: str, value: Any, rule: str = "be numbers") -> Floats:
    """A copy as finite floats, in the shape given."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "biufO":
            raise TypeError
        result = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise invalid(name, value, rule) from None
    require(np.isfinite(result).all(), name, value, rule + ", with none missing or infinite")
    return result


def numbers(name: str, value: object, *lengths: int) -> Floats:
    """A vector of one of the given lengths, or of any if none is given."""
    count = " or ".join(map(str, lengths)) + " " if lengths else ""
    rule = "be a number" if lengths == (1,) else f"be {count}numbers"
    result = array(name, value, rule)
    is_vector = result.ndim < 2 or sum(size != 1 for size in result.shape) <= 1
    require(is_vector and (not lengths or result.size in lengths), name, value, rule)
    return result.ravel()


def number(name: str, value: object) -> float:
    if isinstance(value, int | float) and -1e300 < value < 1e300:
        return float(value)  # The usual case, which needs no array.
    return float(numbers(name, value, 1)[0])


def whole(name: str, value: object, least: int = 0, most: int = LARGEST_COUNT) -> int:
    x = number(name, value)
    if not (x == int(x) and least <= x <= most):
        limit = f"of at least {least}" if x <= most == LARGEST_COUNT else f"from {least} to {most}"
        raise invalid(name, value, f"be a whole number {limit}")
    return int(x)


def choice(name: str, value: object, options: Sequence[str], *, prefix: bool = True) -> str:
    """One of the options or, as in R, the beginning of just one."""
    if isinstance(value, str):
        begun = [option for option in options if prefix and option.startswith(value)]
        if value in options or len(begun) == 1:
            return str(value) if value in options else begun[0]
    hint = suggestion(str(value), options)
    raise ValueError(
        f"{name} must be one of {', '.join(map(repr, options))}; got {shown(value)}"
        + (f"; {hint}" if hint.endswith("?") else "")
    )


def column(name: str, value: object, names: Sequence[str]) -> int:
    """The index from 0 of a column given by its name, or by its number from 1."""
    if not isinstance(value, str):
        return whole(name, value, 1, len(names)) - 1
    if value not in names:
        raise ValueError(f"{name} must name a column; got {value!r}; {suggestion(value, names)}")
    return names.index(value)


def rectangle(name: str, value: object, d: int | None = None) -> Floats:
    """A row of (lower, upper) bounds for each input."""
    rect = array(name, value)
    rect = rect[None] if rect.shape == (2,) else rect
    fits = rect.ndim == 2 and rect.shape[1] == 2 and len(rect) == (d or max(len(rect), 1))
    require(fits, name, value, f"have a row (lower, upper) for each of the {d or 'd'} inputs")
    ordered = (rect[:, 0] <= rect[:, 1]).all() and np.abs(rect).max() < 1e300
    require(ordered, name, value, "have lower <= upper in each row, and be below 1e300 in size")
    return rect


def columns(name: str, value: Any, names: Sequence[str]) -> list[int]:
    """As `column`, for one column or several different ones."""
    found = [column(name, each, names) for each in np.ravel(np.array(value, dtype=object))]
    distinct = len(set(found)) == len(found) > 0
    require(distinct, name, value, "name some columns, and not repeat a column")
    return found


def tree_prior(tree: Any) -> None:
    require(0 <= tree[0] <= 1 and tree[1] >= 0, "tree", tree, "have 0 <= alpha <= 1 and beta >= 0")
    require(tree[0] < 1 or tree[1] > 0, "tree", tree, "have a positive beta if alpha is 1")
