"""Bayesian treed Gaussian processes.

>>> import pytgp as tgp
>>> fit = tgp.btgp(tgp.mcycle["times"], tgp.mcycle["accel"], seed=1)
>>> fit.posterior([10, 20, 30]).mean
"""

import importlib
from typing import TYPE_CHECKING, Any

from pytgp import _datasets
from pytgp._datasets import Exp2dSample, exp2d_rand, exp2d_Z, fried_bool, friedman_1_data
from pytgp._design.d_optimal import DOptimalDesign, dopt_gp, partition, tgp_design
from pytgp._design.hypercube import lhs
from pytgp._design.optimise import OptimStep, Optimum, optim_ptgpf, optim_step_tgp
from pytgp._design.sequential import SequentialDesign
from pytgp._emulators.latent import LatentFit, latent_gp
from pytgp._emulators.multi import MultiFit, bmgp, btmgp
from pytgp._emulators.propagation import Propagation
from pytgp._emulators.spacetime import SpacetimeFit, spacetime_gp
from pytgp._input.ladder import Itemps, default_itemps
from pytgp._input.memory import TooLargeError
from pytgp._input.params import Params, tgp_default_params
from pytgp._input.seeds import set_seed
from pytgp._loess import Surface, interp_loess
from pytgp._models import bcart, bgp, bgpllm, blm, btgp, btgpllm, btlm, tgp
from pytgp._result.fit import Fit, plot, predict
from pytgp._result.left_out import LeaveOneOut
from pytgp._result.trace import Trace
from pytgp._run.posterior import Posterior
from pytgp._run.sample import Ess
from pytgp._run.sensitivity import Sens
from pytgp._sensitivity import sens
from pytgp._storage import load
from pytgp._storage.document import LoadError
from pytgp._utilities import hist2bar, mean0_range1

if TYPE_CHECKING:
    import pandas as pd

    from pytgp._plots.ladder import itemps_barplot
    from pytgp._plots.partition import mapT
    from pytgp._plots.trees import tgp_trees

    #: Silverman's (1985) motorcycle crash test: `times` in ms and `accel` in g.
    mcycle: pd.DataFrame
    #: `exp2d_Z` on a shuffled 21 by 21 grid: `X1`, `X2`, `Z` and `Ztrue`.
    exp2d: pd.DataFrame

__version__ = "0.1.0"
__all__ = [
    "DOptimalDesign",
    "Ess",
    "Exp2dSample",
    "Fit",
    "Itemps",
    "LatentFit",
    "LeaveOneOut",
    "LoadError",
    "MultiFit",
    "OptimStep",
    "Optimum",
    "Params",
    "Posterior",
    "Propagation",
    "Sens",
    "SequentialDesign",
    "SpacetimeFit",
    "Surface",
    "TooLargeError",
    "Trace",
    "bcart",
    "bgp",
    "bgpllm",
    "blm",
    "bmgp",
    "btgp",
    "btgpllm",
    "btlm",
    "btmgp",
    "default_itemps",
    "dopt_gp",
    "exp2d",
    "exp2d_Z",
    "exp2d_rand",
    "fried_bool",
    "friedman_1_data",
    "hist2bar",
    "interp_loess",
    "itemps_barplot",
    "latent_gp",
    "lhs",
    "load",
    "mapT",
    "mcycle",
    "mean0_range1",
    "optim_ptgpf",
    "optim_step_tgp",
    "partition",
    "plot",
    "predict",
    "sens",
    "set_seed",
    "spacetime_gp",
    "tgp",
    "tgp_default_params",
    "tgp_design",
    "tgp_trees",
]

_PLOTS = {"itemps_barplot": "ladder", "mapT": "partition", "tgp_trees": "trees"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Data, plots and the optional modules load when they are first used."""
        if name in ("mcycle", "exp2d"):
            return _datasets.stored(name)
        if name in _PLOTS:
            return getattr(importlib.import_module(f"pytgp._plots.{_PLOTS[name]}"), name)
        if name in ("r_compat", "sklearn"):
            return importlib.import_module(f"pytgp.{name}")
        raise AttributeError(f"module 'pytgp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
