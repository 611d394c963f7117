"""What a model family implements, and the states that its sampler leaves."""

from pytgp._sampling.model import Model
from pytgp._sampling.sample import Sample
from pytgp._sampling.states import States

__all__ = ["Model", "Sample", "States"]
