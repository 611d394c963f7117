"""The criteria of a sequential design, one to a file."""

from pytgp._design.criteria.base import Criterion
from pytgp._design.criteria.calibration import Sharpening
from pytgp._design.criteria.contour import Contour
from pytgp._design.criteria.improvement import Improvement
from pytgp._design.criteria.reduction import Reduction
from pytgp._design.criteria.uncertainty import Uncertainty

#: By the names that users give.
CRITERIA: dict[str, type[Criterion]] = {
    "alm": Uncertainty,
    "alc": Reduction,
    "ei": Improvement,
    "contour": Contour,
    "calibrate": Sharpening,
}

__all__ = ["CRITERIA", "Criterion"]
