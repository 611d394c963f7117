"""The C++ engine. Points are on the unit scale and responses on the working scale.

A function with a `runner` runs without the GIL, reports its progress there, and stops on Ctrl-C.
"""

from collections.abc import Sequence
from typing import Any, NotRequired, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Pair: TypeAlias = tuple[float, float]

# Settings are dicts. The C++ struct that each one fills explains its entries.

class Kernel(TypedDict):
    """FamilySettings. A prior is the shape and rate of two gamma distributions, mixed evenly."""

    name: str
    inputs: int
    start_nugget: float
    start_range: float
    fixed_nugget: bool
    nugget: ArrayLike
    range: ArrayLike
    # These three are (1, 1, 1, 1) by default.
    fine_nugget: NotRequired[ArrayLike]
    fine_range: NotRequired[ArrayLike]
    fine_scale: NotRequired[ArrayLike]
    smoothness: NotRequired[float]
    index_step: NotRequired[ArrayLike]
    power: NotRequired[float]
    # For each term: the first and the count of its inner columns, then of its outer ones.
    terms: NotRequired[Sequence[tuple[int, int, int, int]]]
    # True by default. False follows R's sampler.
    exact: NotRequired[bool]

class Priors(TypedDict):
    kernel: Kernel
    tree_alpha: float
    tree_beta: float
    min_rows: int
    first_split_column: int
    linear_mean: bool
    coefficients: str
    beta: Floats
    precision: Floats
    start_s2: float
    start_tau2: float
    s2_prior: Floats
    tau2_prior: Floats
    s2_hyperprior: Floats | None
    tau2_hyperprior: Floats | None
    linear: tuple[float, float, float]
    log_posterior_offset: float

class MultiPriors(TypedDict):
    kernel: Kernel
    # "separable", "lmc" or "independent".
    cross: str
    coefficients: int
    s2_prior: Pair
    # By default there is no tree.
    tree: NotRequired[Pair]
    min_rows: NotRequired[int]

class Storage(TypedDict):
    knots: Floats
    blocks: int
    # For each axis of a grid: its first column, how many it has, and its length.
    axes: list[tuple[int, int, int]]
    cells: Ints

class LatentPriors(TypedDict):
    latent: bool
    coefficients: int
    # These three are the mean and the variance of a normal distribution.
    log_phi: Pair
    log_latent_phi: Pair
    log_nugget: Pair
    # None if it is learned.
    nugget: float | None
    s2_prior: Pair

class Request(TypedDict):
    # "fit" or "map" for R's variances, or "full" for the model's.
    variance: str
    at_data: bool
    krige: bool
    alc: bool
    # "none", "sampled" or "expected".
    improvement: str
    keep_states: bool
    seed: int
    part: int

class InputDistribution(TypedDict):
    quantiles: Floats
    binary: bool
    probability: float

class SensitivityRequest(TypedDict):
    inputs: list[InputDistribution]
    design_size: int
    grid_size: int
    neighbours: int
    # Which of the emulator's outputs.
    output: int
    keep_states: bool
    seed: int

# These are objects, read by attribute.

class Trees(Protocol):
    """The saved states of any model."""

    @property
    def nodes(self) -> Ints: ...
    @property
    def column(self) -> Ints: ...
    @property
    def value(self) -> Floats: ...
    @property
    def leaves(self) -> Floats: ...
    @property
    def lpost(self) -> Floats: ...

class States(Trees, Protocol):
    """The saved states of tgp's models."""

    @property
    def shared(self) -> Floats: ...
    @property
    def temperature(self) -> Floats: ...

class Schedule(Protocol):
    """How long a chain runs."""

    @property
    def burn_in(self) -> int: ...
    @property
    def total(self) -> int: ...
    @property
    def thin(self) -> int: ...
    @property
    def repeats(self) -> int: ...
    @property
    def linear_burn_in(self) -> bool: ...

class Ladder(Protocol):
    """Inverse temperatures, their pseudo-prior and visits, and how fast it adapts."""

    @property
    def k(self) -> ArrayLike: ...
    @property
    def pk(self) -> ArrayLike: ...
    @property
    def counts(self) -> ArrayLike: ...
    @property
    def c0n0(self) -> ArrayLike: ...

class Runner(Protocol):
    """How a call may use the machine, and where its progress goes."""

    @property
    def threads(self) -> int: ...
    @property
    def verbosity(self) -> int: ...
    def report(self, steps: int, notes: list[str], /) -> object: ...

class KernelInfo(TypedDict):
    # Unique. This is what a Kernel's `name` takes.
    name: str
    # The word that users pass.
    corr: str
    # Those of "tgp", "multi" and "spacetime" that offer it.
    models: list[str]
    # Whether it is a product over groups of columns, so that the Kronecker solver may be used.
    is_product: bool
    # False if tgp's models may not switch its inputs off.
    has_linear_limit: bool
    # Whether column 0 is a fidelity.
    has_fidelity: bool
    has_terms: bool
    # The one fixed shape setting that it takes: "power", "nu" or "".
    setting: str

class KernelParameter(TypedDict):
    stem: str
    # The input and the Gneiting term that it belongs to, or -1.
    column: int
    term: int
    is_range: bool
    # The free coordinate at which a search for the mode starts; None for a range.
    start: float | None

def kernels() -> list[KernelInfo]: ...
def kernel_parameters(kernel: Kernel, /) -> list[KernelParameter]:
    """The sampled parameters of a GP leaf, in the order of a MultiModel's saved row."""

class Model:
    def __init__(
        self, X: Floats, Z: Floats, candidates: Floats, priors: Priors, instruction_set: str, /
    ) -> None: ...
    def leaf_columns(self) -> dict[str, int]:
        """R's names for a leaf's numbers, in R's order, with their positions in a leaf's row."""
    def leaf_width(self) -> int: ...
    def switch_columns(self) -> list[int]:
        """The positions in a leaf's row of the switches, one for each range."""
    def shared_columns(self) -> list[str]: ...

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

    def components(
        self, points: Floats, noise: bool, runner: Runner, /
    ) -> tuple[Floats, Floats]: ...
    def output_covariance(
        self, weights: Floats, points: Floats, noise: bool, runner: Runner, /
    ) -> Floats: ...
    def point_covariance(
        self, weights: Floats, points: Floats, by_process: bool, runner: Runner, /
    ) -> Floats: ...
    def variance_reduction(self, weights: Floats, points: Floats, runner: Runner, /) -> Floats: ...
    def left_out_moments(self, weights: Floats, runner: Runner, /) -> Floats: ...
    def group_averages(
        self, points: Floats, size: int, runner: Runner, /
    ) -> tuple[tuple[Floats, Floats], Floats]: ...
    def patches(
        self, state: int, points: Floats, runner: Runner, /
    ) -> list[tuple[Ints, Floats, list[tuple[Floats, Floats, Floats]]]]:
        """Each patch's points, their means, and each process's loadings, covariance and noise.

        The means and the loadings have a column for each output.
        """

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
    def sample_trees(self, schedule: Schedule, seed: int, runner: Runner, /) -> Draws: ...
    def sample_jointly(
        self,
        schedule: Schedule,
        centre: list[float],
        covariance: Floats,
        seed: int,
        runner: Runner,
        /,
    ) -> Draws: ...
    def log_posterior(self, thetas: Floats, runner: Runner, /) -> Floats:
        """At each row of the free coordinates that `sample_jointly` moves in."""
    def loading_columns(self) -> list[int]:
        """The positions in a leaf's row of the lower triangle of the root of Σ, by rows."""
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
        runner: Runner,
        /,
    ) -> Population:
        """Carry particles that have seen some of the rows on to all of them."""
    def sample(self, schedule: Schedule, seed: int, runner: Runner, /) -> Draws: ...
    def parameters(self) -> list[tuple[str, int, int]]:
        """For each log in a saved particle: its stem, its input column or -1, and its position."""
    def sigma_column(self) -> int: ...
    def latent_columns(self) -> list[int]:
        """The positions of the whitened latent values, if there are any."""
    def emulator(self, states: Trees, of_latent: bool, /) -> Emulator: ...

def instruction_sets() -> list[str]:
    """The variants that this processor can run, fastest first."""

def run_chain(
    model: Model,
    schedule: Schedule,
    ladder: Ladder,
    start: States | None,
    seed: int,
    request: Request | None,
    points: Floats,
    runner: Runner,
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
    runner: Runner,
    /,
) -> Summaries:
    """Draw `copies` times from each state."""

def evaluate(model: Model, states: States, runner: Runner, /) -> Evaluation:
    """Recompute all that states derive from their parameters, with each leaf's β̃ and V."""

def heights(model: Model, states: States, /) -> Ints:
    """The height of each tree. Raises ValueError unless the engine can read the states."""

def sensitivity(
    emulator: Emulator, request: SensitivityRequest, points: Floats | None, runner: Runner, /
) -> Sensitivity:
    """`points` is `sensitivity_designs` with the emulator's derived columns, if it has any."""

def sensitivity_designs(request: SensitivityRequest, states: int, /) -> Floats:
    """The states' designs, stacked. Each has design_size * (d + 2) rows for d inputs."""

def treed_emulator(model: Model, states: Trees, variance: str = "full") -> Emulator: ...
def mixture_moments(
    mean: Floats, variance: Floats, weights: Floats, runner: Runner, /
) -> Floats: ...
def mixture_quantiles(
    mean: Floats, variance: Floats, weights: Floats, levels: list[float], runner: Runner, /
) -> Floats: ...
def mixture_log_density(
    mean: Floats, variance: Floats, weights: Floats, values: Floats, runner: Runner, /
) -> Floats: ...
def rank_by_improvement(
    improvement: Floats, weights: Floats | None, power: int, count: int, runner: Runner, /
) -> list[int]: ...
def d_optimal(
    fixed: Floats,
    candidates: Floats,
    size: int,
    rounds: int,
    report_every: int,
    seed: int,
    runner: Runner,
    /,
) -> list[int]: ...
