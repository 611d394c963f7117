"""Lets functions with the same arguments describe them once."""

import inspect
import re
from collections.abc import Callable
from typing import Any


def share_arguments(source: Callable[..., Any], function: Callable[..., Any]) -> None:
    """Add to a function's docstring the source's entries for the arguments that it has."""
    _, _, described = (inspect.getdoc(source) or "").partition("Args:\n")
    own = inspect.signature(function).parameters
    entries = re.finditer(r"^    \**(\w+):.*(\n        .*)*", described, re.MULTILINE)
    lines = [entry[0] for entry in entries if entry[1] in own]
    if lines:  # Python's -OO leaves no docstrings.
        function.__doc__ = "\n".join([function.__doc__ or "", "", "Args:", *lines])
