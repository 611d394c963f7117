"""The C++ engine. Points are on the unit scale and responses on the working scale.

A function with a `host` runs without the GIL, reports its progress there, and stops on Ctrl-C.
"""

from enum import Enum
from typing import Any, TypedDict

from pytgp._input.ladder import Itemps
from pytgp._run.host import Host
from pytgp._run.records import (
    LatentPriors,
    MultiPriors,
    Priors,
    Request,
    Schedule,
    SensitivityRequest,
    Storage,
)
from pytgp._run.states import States, Trees
from pytgp._types import Floats, Ints

class Model:
    def __init__(
        self, X: Floats, Z: Floats, candidates: Floats, priors: Priors, instruction_set: str, /
    ) -> None: ...

class Variance(Enum):
    fit = 0
    map = 1
    full = 2

class Improvement(Enum):
    none = 0
    sampled = 1
    expected = 2

# Vectors `mean`, `s2`, `km`, `km_variance`, `ks2` and `vark`; three rows of `quantiles`; and with a
# row for each state, `draws` and (if kept) `means`, `variances` and `surface_variances`.
Prediction = dict[str, Floats]
# With a row for each state: `first_order`, `total`, `main_effects` and (if kept) `draws`, `means`
# and `variances`.
Sensitivity = dict[str, Floats]

class Summaries(TypedDict):
    at_data: Prediction
    at_points: Prediction
    alc: Floats
    improvement: Floats
    alc_by_state: Floats
    improvement_by_state: Floats

class ChainResult(TypedDict):
    states: dict[str, Any]
    last: dict[str, Any]
    tried: list[int]
    accepted: list[int]
    pk: Floats
    counts: Ints
    longest_rejection_run: int
    summaries: Summaries | None

class Evaluation(TypedDict):
    states: dict[str, Any]
    means: Floats
    covariances: Floats

class Emulator:
    """A model with its saved states. cpp/predict/readings.hpp describes what it computes."""

    def components(self, points: Floats, noise: bool, host: Host, /) -> tuple[Floats, Floats]: ...
    def output_covariance(
        self, weights: Floats, points: Floats, noise: bool, host: Host, /
    ) -> Floats: ...
    def point_covariance(
        self, weights: Floats, points: Floats, by_process: bool, host: Host, /
    ) -> Floats: ...
    def variance_reduction(self, weights: Floats, points: Floats, host: Host, /) -> Floats: ...
    def left_out_moments(self, weights: Floats, host: Host, /) -> Floats: ...
    def group_averages(
        self, points: Floats, size: int, host: Host, /
    ) -> tuple[tuple[Floats, Floats], Floats]: ...
    def patches(
        self, state: int, points: Floats, host: Host, /
    ) -> list[tuple[Ints, Floats, list[tuple[Floats, Floats, Floats]]]]:
        """Each patch's points, their means, and each process's loadings, covariance and noise.

        The means and the loadings have a column for each output.
        """

class Cross(Enum):
    separable = 0
    lmc = 1
    independent = 2

class Draws(TypedDict):
    states: dict[str, Any]
    tried: list[int]
    accepted: list[int]
    coefficients: Floats

class Population(TypedDict):
    states: dict[str, Any]
    arcs: list[float]
    stages: list[list[float]]

class MultiModel:
    def __init__(
        self,
        X: Floats,
        Y: Floats,
        priors: MultiPriors,
        storage: Storage | None,
        instruction_set: str,
        /,
    ) -> None: ...
    def sample_trees(self, schedule: Schedule, seed: int, host: Host, /) -> Draws: ...
    def sample_jointly(
        self, schedule: Schedule, centre: list[float], covariance: Floats, seed: int, host: Host, /
    ) -> Draws: ...
    def log_posterior(self, thetas: Floats, host: Host, /) -> Floats:
        """At each row of the free coordinates that `sample_jointly` moves in."""
    def emulator(self, states: Trees, readout: Floats, /) -> Emulator: ...

class LatentModel:
    def __init__(
        self, X: Floats, Y: Floats, priors: LatentPriors, instruction_set: str, /
    ) -> None: ...
    def learn(
        self,
        start: Trees | None,
        seen: int,
        arcs: list[float],
        count: int,
        sweeps: int,
        earliest: int,
        seed: int,
        host: Host,
        /,
    ) -> Population:
        """Carry particles that have seen some of the rows on to all of them."""
    def sample(self, schedule: Schedule, seed: int, host: Host, /) -> Draws: ...
    def emulator(self, states: Trees, of_latent: bool, /) -> Emulator: ...

def instruction_sets() -> list[str]:
    """The variants that this processor can run, fastest first."""

def run_chain(
    model: Model,
    schedule: Schedule,
    ladder: Itemps,
    start: States | None,
    seed: int,
    request: Request | None,
    points: Floats,
    host: Host,
    /,
) -> ChainResult:
    """Run a chain, and answer `request` beside it."""

def summarise(
    model: Model,
    states: States,
    copies: int,
    weights: Floats | None,
    request: Request,
    points: Floats,
    host: Host,
    /,
) -> Summaries:
    """Draw `copies` times from each state."""

def evaluate(model: Model, states: States, host: Host, /) -> Evaluation:
    """Recompute all that states derive from their parameters, with each leaf's β̃ and V."""

def heights(model: Model, states: States, /) -> Ints:
    """The height of each tree. Raises ValueError unless the engine can read the states."""

def sensitivity(
    model: Model, states: States, request: SensitivityRequest, host: Host, /
) -> Sensitivity: ...
def treed_emulator(model: Model, states: Trees, /) -> Emulator: ...
def mixture_moments(mean: Floats, variance: Floats, weights: Floats, host: Host, /) -> Floats: ...
def mixture_quantiles(
    mean: Floats, variance: Floats, weights: Floats, levels: list[float], host: Host, /
) -> Floats: ...
def mixture_log_density(
    mean: Floats, variance: Floats, weights: Floats, values: Floats, host: Host, /
) -> Floats: ...
def rank_by_improvement(
    improvement: Floats, weights: Floats | None, power: int, count: int, host: Host, /
) -> list[int]: ...
def d_optimal(
    fixed: Floats,
    candidates: Floats,
    size: int,
    rounds: int,
    report_every: int,
    seed: int,
    host: Host,
    /,
) -> list[int]: ...
