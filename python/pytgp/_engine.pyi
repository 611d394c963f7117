"""The C++ engine. Points are on the unit scale and responses on the working scale.

A function with a `host` runs without the GIL, reports its progress there, and stops on Ctrl-C.
"""

from enum import Enum
from typing import Any, TypedDict

from pytgp._input.ladder import Itemps
from pytgp._run.host import Host
from pytgp._run.records import Priors, Request, Schedule, SensitivityRequest
from pytgp._run.states import States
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
def components(
    model: Model, states: States, points: Floats, host: Host, /
) -> tuple[Floats, Floats, Floats]:
    """Means, surface variances and noise variances, with a row for each state."""

def covariance(
    model: Model, states: States, weights: Floats, points: Floats, host: Host, /
) -> Floats:
    """The weighted sum of the surface's covariance given each state."""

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
