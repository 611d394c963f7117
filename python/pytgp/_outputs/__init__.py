"""What several outputs share: the correlation of their errors, and any components."""

from pytgp._outputs.correlation import Correlation
from pytgp._outputs.readout import Readout

__all__ = ["Correlation", "Readout"]
