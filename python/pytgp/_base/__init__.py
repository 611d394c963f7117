"""What every other layer uses: names, types, checks, seeds, memory limits and threads."""

from pytgp._base.caching import cached_property
from pytgp._base.forecast import Cost
from pytgp._base.names import Record, accepts_r_names
from pytgp._base.runner import Runner
from pytgp._base.types import Bools, Document, Floats, Ints, Pair, Seed, TableLike

__all__ = [
    "Bools",
    "Cost",
    "Document",
    "Floats",
    "Ints",
    "Pair",
    "Record",
    "Runner",
    "Seed",
    "TableLike",
    "accepts_r_names",
    "cached_property",
]
