"""The C++ engine. Points are on the unit scale and responses on the working scale.

A function with a `runner` runs without the GIL, reports its progress there, and stops on Ctrl-C.
"""

from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
# Each fills the C++ struct of its name, which explains the entries. See cpp/bindings/convert.cpp.
Kernel: TypeAlias = dict[str, Any]
Priors: TypeAlias = dict[str, Any]
Request: TypeAlias = dict[str, Any]
# These are read by attribute, from the Python classes of these names.
States: TypeAlias = Any
Schedule: TypeAlias = Any
Components: TypeAlias = Any
Policy: TypeAlias = Any
Budget: TypeAlias = Any
Effort: TypeAlias = Any
Runner: TypeAlias = Any

class KernelInfo(TypedDict):
    """A row of the table in cpp/kernels, which explains the entries."""

    name: str
    corr: str
    models: list[str]
    is_product: bool
    has_linear_limit: bool
    has_fidelity: bool
    has_terms: bool
    setting: str

def kernels() -> list[KernelInfo]: ...
def kernel_parameters(kernel: Kernel, /) -> list[dict[str, Any]]:
    """The sampled parameters of a GP leaf, in the order of a MultiModel's saved row.

    Each has a `stem`, the input `column` and the `term` that it belongs to or -1, `is_range`, and
    the free coordinate at which to `start` a search for the mode, which is None for a range.
    """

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

class Emulator:
    """A model with its saved states. cpp/predict/readings.hpp describes what it computes."""

    def components(
        self, points: Floats, noise: bool, runner: Runner, /
    ) -> tuple[Floats, Floats, Floats | None]:
        """Means, variances, and if it has laws, the noise's share of the variances."""
    def results(self, state: int, surface: Floats, noise: Floats, normal: Floats, /) -> Floats:
        """Flattened: from latent values, their noise variances and standard normal numbers."""
    def moments(
        self, weights: Floats, points: Floats, noise: bool, runner: Runner, /
    ) -> Floats: ...
    def interpolates(self) -> bool:
        """Whether `moments` gains from having very many points at once."""
    def keep_factors(self) -> None:
        """From now on, keep the states' factorisations between calls, up to 300 MB."""
    def output_covariance(
        self, weights: Floats, points: Floats, noise: bool, runner: Runner, /
    ) -> Floats: ...
    def point_covariance(
        self, weights: Floats, points: Floats, by_process: bool, runner: Runner, /
    ) -> tuple[Floats, Floats]: ...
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

# `states`; the tree moves `tried` and `accepted`; and from `sample_jointly`, `coefficients`.
Draws: TypeAlias = dict[str, Any]

class MultiModel:
    def __init__(
        self,
        X: Floats,
        Y: Floats,
        priors: Priors,
        storage: dict[str, Any] | None,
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
    def emulator(self, states: States, readout: Floats, /) -> Emulator: ...

class LatentModel:
    def __init__(self, X: Floats, Y: Floats, priors: Priors, instruction_set: str, /) -> None: ...
    def learn(
        self,
        start: States | None,
        seen: int,
        arcs: list[float],
        count: int,
        sweeps: int,
        earliest: int,
        seed: int,
        runner: Runner,
        /,
    ) -> dict[str, Any]:
        """Carry particles on to all the rows. Gives their `states`, `arcs` and `stages`."""
    def sample(self, schedule: Schedule, seed: int, runner: Runner, /) -> Draws: ...
    def parameters(self) -> list[tuple[str, int, int]]:
        """For each log in a saved particle: its stem, its input column or -1, and its position."""
    def sigma_column(self) -> int: ...
    def latent_columns(self) -> list[int]:
        """The positions of the whitened latent values, if there are any."""
    def emulator(self, states: States, of_latent: bool, /) -> Emulator: ...

def instruction_sets() -> list[str]:
    """The variants that this processor can run, fastest first."""

def run_chain(
    model: Model,
    schedule: Schedule,
    ladder: Any,
    start: States | None,
    seed: int,
    request: Request | None,
    points: Floats,
    runner: Runner,
    /,
) -> Draws:
    """Run a chain, and answer `request` beside it in `summaries`.

    It also gives its `last` state, its ladder's `pk` and `counts`, and `longest_rejection_run`.
    """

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

def evaluate(model: Model, states: States, runner: Runner, /) -> dict[str, Any]:
    """The `states` with all that they derive recomputed, and the `means` and `covariances` of β."""

def heights(model: Model, states: States, /) -> Ints:
    """The height of each tree. Raises ValueError unless the engine can read the states."""

def sensitivity(emulator: Emulator, request: Request, runner: Runner, /) -> Sensitivity: ...
def treed_emulator(model: Model, states: States, variance: str = "full") -> Emulator: ...
def mixture_moments(components: Components, runner: Runner, /) -> Floats: ...
def mixture_quantiles(components: Components, levels: list[float], runner: Runner, /) -> Floats: ...
def mixture_log_density(components: Components, values: Floats, runner: Runner, /) -> Floats: ...
def mixture_scores(components: Components, values: Floats, runner: Runner, /) -> Floats: ...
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

class Function:
    def evaluate(self, points: Floats, gradients: bool, runner: Runner, /) -> Floats:
        """A row for each point: of the values, or of each value's derivatives in each column."""

def functions(
    emulator: Emulator, states: list[int], draws: list[int], seed: int, runner: Runner, /
) -> list[Function]:
    """For each of the states, so many draws of its surface; or for 0, its mean."""

def join_functions(parts: list[Function], weights: list[float] | None, /) -> Function:
    """Their weighted sum, or without weights all their values one after another."""

# A member of the default emulator's ensemble, as `Member.to_document` gives it.
Member: TypeAlias = dict[str, Any]
Batches: TypeAlias = list[tuple[Ints, float]]

class Sites:
    def __init__(self, points: Floats, site_of_row: Ints, instruction_set: str, /) -> None: ...

class Target:
    """One response of the default emulator. cpp/emulate describes each method."""

    def __init__(
        self,
        sites: Sites,
        values: Floats,
        noise: Floats,
        set_aside: Ints,
        limits: tuple[float, float],
        stand_ins: Floats,
        budget: float,
        /,
    ) -> None: ...
    def has_replicates(self) -> bool: ...
    def span(self) -> tuple[float, float]:
        """The least of the values that are kept, and their range."""
    def mark_stale(self) -> None:
        """The factorisations so far are the first to be dropped, unless they are used again."""
    def batches(self, member: Member, budget: Budget, seed: int, runner: Runner, /) -> Batches: ...
    def fit(
        self,
        start: Member,
        batches: Batches,
        policy: Policy,
        effort: Effort,
        rivals: list[float],
        runner: Runner,
        /,
    ) -> Member: ...
    def grow(
        self,
        root: Member,
        batches: Batches,
        policy: Policy,
        budget: Budget,
        effort: Effort,
        disorders: list[float],
        seed: int,
        runner: Runner,
        /,
    ) -> list[Member]: ...
    def draw(
        self,
        mode: Member,
        batches: Batches,
        policy: Policy,
        count: int,
        seed: int,
        runner: Runner,
        /,
    ) -> list[Member]: ...
    def observations(self, member: Member, sites: Ints, /) -> Floats:
        """As the first leaf sees them: a row of latent values, and one of their noise over σ²."""
    def correlations(self, member: Member, sites: Ints, /) -> Floats:
        """The first leaf's covariance matrix over σ², without noise."""
    def left_out(self, member: Member, rows: Ints, replicates: bool, runner: Runner, /) -> Floats:
        """Rows of the mean and the variances of surface and noise; of the same on the latent
        scale; and of the latent value that was observed."""
    def held_out(self, member: Member, rows: Ints, hidden: Ints, runner: Runner, /) -> Floats:
        """The same, without the hidden sites."""
    def log_likelihoods(
        self, members: list[Member], batches: Batches, policy: Policy, runner: Runner, /
    ) -> Floats: ...
    def score(
        self, member: Member, batches: Batches, policy: Policy, runner: Runner, /
    ) -> tuple[list[str], Floats, Floats]:
        """The names of the learned numbers, the likelihood's gradient, and its information."""

def ensemble_emulator(
    targets: list[Target], members: list[list[Member]], readout: Floats, view: str, /
) -> Emulator: ...
def term_kinds() -> dict[str, list[dict[str, Any]]]:
    """By role, one term of each kind."""
