"""Numbers that are computed from the saved states of any model."""

from pytgp._analysis.field_posterior import posterior_at
from pytgp._analysis.mixture import Mixture
from pytgp._analysis.posterior import Posterior
from pytgp._analysis.sensitivity import Sens
from pytgp._analysis.trees import Tree

__all__ = ["Mixture", "Posterior", "Sens", "Tree", "posterior_at"]
