"""Bayesian treed Gaussian processes.

>>> import pytgp as tgp
>>> fit = tgp.emulate(tgp.mcycle["times"], tgp.mcycle["accel"], seed=1)
>>> fit.posterior([10, 20, 30]).mean
"""

import importlib
from typing import TYPE_CHECKING, Any

from pytgp import _datasets, _old_paths
from pytgp._analysis import Posterior, Sens
from pytgp._analysis.joint import Process
from pytgp._analysis.loess import Surface, interp_loess
from pytgp._analysis.posterior import Normals, OutputFactors
from pytgp._base import docstrings as _docstrings
from pytgp._base.checks import FarPointsWarning
from pytgp._base.documents import LoadError
from pytgp._base.memory import TooLargeError
from pytgp._base.seeds import set_seed
from pytgp._datasets import Exp2dSample, exp2d_rand, exp2d_Z, fried_bool, friedman_1_data
from pytgp._design.d_optimal import DOptimalDesign, dopt_gp, partition, tgp_design
from pytgp._design.hypercube import lhs
from pytgp._design.optimise import OptimStep, Optimum, optim_ptgpf, optim_step_tgp
from pytgp._design.sequential import SequentialDesign
from pytgp._families.emulate.api import emulate
from pytgp._families.emulate.fit import EmulateFit
from pytgp._families.latent.api import latent_gp
from pytgp._families.latent.fit import LatentFit
from pytgp._families.multi.api import bmgp, btmgp
from pytgp._families.multi.model import MultiFit
from pytgp._families.spacetime.api import spacetime_gp
from pytgp._families.spacetime.fit import SpacetimeFit
from pytgp._families.tgp.api import bcart, bgp, bgpllm, blm, btgp, btgpllm, btlm, tgp
from pytgp._families.tgp.fit import Fit, itemps_barplot
from pytgp._families.tgp.ladder import Itemps, default_itemps
from pytgp._families.tgp.params import Params, tgp_default_params
from pytgp._families.tgp.sample import Ess
from pytgp._families.tgp.trace import Trace
from pytgp._fit.answers.calibration import Calibration
from pytgp._fit.answers.history import HistoryMatch
from pytgp._fit.answers.probability import Probability
from pytgp._fit.answers.propagation import Propagation
from pytgp._fit.base import BaseFit
from pytgp._fit.callables import Paths, Predictor
from pytgp._fit.cross_validation import CrossValidation
from pytgp._fit.functions import mapT, plot, predict, tgp_trees
from pytgp._fit.lazy import LazyPosterior
from pytgp._fit.left_out import LeaveOneOut
from pytgp._fit.sensitivity import Sensitivity
from pytgp._load import load
from pytgp._sensitivity import sens
from pytgp._utilities import hist2bar, mean0_range1

if TYPE_CHECKING:
    import pandas as pd

    #: Silverman's (1985) motorcycle crash test: `times` in ms and `accel` in g.
    mcycle: pd.DataFrame
    #: `exp2d_Z` on a shuffled 21 by 21 grid: `X1`, `X2`, `Z` and `Ztrue`.
    exp2d: pd.DataFrame

__version__ = "0.1.0"
__all__ = [  # noqa: RUF022
    # Models, and their settings.
    "emulate", "blm", "btlm", "bcart", "bgp", "bgpllm", "btgp", "btgpllm", "tgp", "sens",
    "btmgp", "bmgp", "latent_gp", "spacetime_gp",
    "tgp_default_params", "Params", "default_itemps", "Itemps", "set_seed",
    # Results.
    "BaseFit", "EmulateFit", "Fit", "MultiFit", "LatentFit", "SpacetimeFit", "predict", "load",
    "Posterior", "CrossValidation", "LazyPosterior", "LeaveOneOut",
    "Propagation", "Probability", "Calibration", "HistoryMatch",
    "Predictor", "Paths", "Normals", "OutputFactors", "Process",
    "Sens", "Sensitivity", "Trace", "Ess", "LoadError", "TooLargeError", "FarPointsWarning",
    # Design.
    "SequentialDesign", "lhs", "dopt_gp", "DOptimalDesign", "tgp_design", "partition",
    "optim_step_tgp", "OptimStep", "optim_ptgpf", "Optimum",
    # Plots.
    "plot", "tgp_trees", "mapT", "itemps_barplot",
    # Data and utilities.
    "mcycle", "exp2d", "exp2d_Z", "exp2d_rand", "Exp2dSample", "friedman_1_data", "fried_bool",
    "interp_loess", "Surface", "mean0_range1", "hist2bar",
]  # fmt: skip

_public = {name: thing for name, thing in globals().items() if name in __all__}
_old_paths.register(_public)
_LIKE: dict[Any, Any] = dict.fromkeys((blm, btlm, bcart, bgp, bgpllm, btgp, tgp), btgpllm)
_LIKE[bmgp] = btmgp
for _thing in _public.values():
    if not isinstance(_thing, type):
        _docstrings.complete(_thing, _LIKE.get(_thing))
    _thing.__module__ = __name__  # New pickles then name it by a path that never changes.

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Data and the optional modules load when they are first used."""
        if name in ("mcycle", "exp2d"):
            return _datasets.stored(name)
        if name in ("r_compat", "sklearn"):
            return importlib.import_module(f"pytgp.{name}")
        raise AttributeError(f"module 'pytgp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
