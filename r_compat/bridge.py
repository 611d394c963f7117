"""What the R package calls. A request and its answer each cross as one vector of bytes, in R's own
serialisation format, so nothing depends on how reticulate converts arrays."""

import contextlib
import io
import re
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base.names import python_name, r_name
from pytgp._families.tgp.params import ENTRIES
from pytgp._files import r_format, r_reader, r_writer
from pytgp._files.r_format import Node
from pytgp.r_compat import emulator_calls, tgp_calls

_CALLS: dict[str, Callable[..., Any]] = tgp_calls.CALLS | emulator_calls.CALLS
#: Words of Python's messages, as R's users know them.
_NAMES = (*ENTRIES, "pred_n", "sens_p", "nn_lhs", "tgp_obj", "n_jobs", "noise_var", "log_inputs")
_WORDS = {"True": "TRUE", "False": "FALSE", "None": "NULL"}
_WORDS |= {name: r_name(name) for name in _NAMES if "_" in name}
_PYTHON_WORD = re.compile(rf"\b({'|'.join(_WORDS)})\b")


def call(request: bytes) -> bytearray:
    """The request is a list of a call's name and its arguments. The answer has its `value` or its
    `error`, its `warnings`, what it printed, and whether it was `interrupted`."""
    answer: dict[str, Any] = {"value": None, "error": None, "interrupted": False}
    with (
        warnings.catch_warnings(record=True) as said,
        contextlib.redirect_stdout(io.StringIO()) as out,
    ):
        warnings.simplefilter("always", UserWarning)
        try:
            name, arguments = r_format.parse(bytes(request)).value
            value = _CALLS[name.value[0]](**_keywords(arguments))
            answer["value"] = r_writer.serialized(value)
        except KeyboardInterrupt:
            answer["interrupted"] = True
        except (ValueError, TypeError, MemoryError, OSError) as error:
            answer["error"] = _in_words_of_r(str(error))
        except Exception as error:
            answer["error"] = f"{type(error).__name__}: {error}"
    sys.stderr.flush()
    messages = dict.fromkeys(_in_words_of_r(str(each.message)) for each in said)
    answer |= {"warnings": np.array(list(messages), dtype=str), "printed": out.getvalue()}
    return bytearray(r_writer.serialized(answer))


def _in_words_of_r(message: str) -> str:
    return _PYTHON_WORD.sub(lambda match: _WORDS[match[0]], message)


def _keywords(arguments: Node) -> dict[str, Any]:
    pairs = r_reader.entries(arguments)
    return {python_name(name): _value(name, item) for name, item in pairs}


def _value(name: str, node: Node) -> Any:
    """A single number, flag or text is a scalar."""
    if node.kind == r_format.NULL:
        return None
    if node.kind == r_format.RAW:
        return node.value
    if node.kind == r_format.STRINGS:
        return node.value[0] if len(node.value) == 1 else list(node.value)
    if node.kind == r_format.LIST:
        if "data.frame" in r_reader.texts(node, "class"):
            return r_reader.plain(node)
        items = [(key, _value(name, item)) for key, item in r_reader.entries(node)]
        return dict(items) if "names" in node.attributes else [item for _, item in items]
    if node.kind not in (r_format.LOGICAL, r_format.INTEGER, r_format.REAL):
        raise TypeError(f"{name} must hold numbers, flags or text; got another kind of R object")
    if "levels" in node.attributes:
        ((_, column),) = r_reader.columns(name, node)
        return pd.Series(column)
    values = r_reader.plain(node) if len(node.value) else np.empty(0)
    if values.shape != (1,) or np.isnan(values[0]):
        return values
    number = float(values[0])
    if node.kind == r_format.LOGICAL:
        return bool(number)
    return int(number) if number.is_integer() else number
