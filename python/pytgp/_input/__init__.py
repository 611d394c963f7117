"""From what users pass to checked arrays: tables, categories, scales and requests."""

from pytgp._input.layout import Layout
from pytgp._input.observations import Observations
from pytgp._input.points import Box, complete, with_gaps
from pytgp._input.request import Request
from pytgp._input.scaling import Scaling
from pytgp._input.schedule import Schedule
from pytgp._input.schema import Schema

__all__ = [
    "Box",
    "Layout",
    "Observations",
    "Request",
    "Scaling",
    "Schedule",
    "Schema",
    "complete",
    "with_gaps",
]
