"""What the engine says it can do: its correlation functions, and its instruction sets."""

import functools
import os

from pytgp import _engine
from pytgp._base import checks


@functools.cache
def offered(family: str) -> dict[str, "_engine.KernelInfo"]:
    """The kernels of a model family, by the name that its `corr` gives each."""
    return {kernel["corr"]: kernel for kernel in _engine.kernels() if family in kernel["models"]}


def instruction_set() -> str:
    available = _engine.instruction_sets()
    return checks.choice("PYTGP_SIMD", os.getenv("PYTGP_SIMD") or available[0], available)
