"""The protocol that a model family implements. Everything above reads a model through it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._base import Cost, Document, Floats, Ints, Runner, cached_property
from pytgp._base.documents import check
from pytgp._input import Layout, Observations, Scaling
from pytgp._input.points import Box, require_two_fidelities
from pytgp._outputs import Correlation, Readout
from pytgp._sampling import kernels
from pytgp._sampling.sample import Sample
from pytgp._sampling.states import States


@dataclass(frozen=True)
class Model(ABC):
    """Data and priors: all that a sampler leaves unchanged. Arrays are in the user's units."""

    data: Observations
    #: The family's record of its checked arguments, which a fit shows as `params`.
    settings: Any

    #: The family's name, in saved files and in the engine's table of kernels.
    family: ClassVar[str]
    #: Whether the family has trees, even if its settings forbid this model to split.
    has_trees: ClassVar[bool] = False
    #: Whether its states are draws from a chain over trees, and not a few weighted fits.
    samples_trees: ClassVar[bool] = False

    # ---- What a family must supply ----

    @property
    @abstractmethod
    def name(self) -> str:
        """The function that fits this model."""

    @abstractmethod
    def describe(self, sample: Sample) -> tuple[list[str], list[str]]:
        """For a summary: the main settings, and a few labelled lines about the run."""

    @abstractmethod
    def check_memory(self, threads: int) -> None:
        """Raise unless `sample` fits in memory."""

    @abstractmethod
    def cost(self, threads: int) -> Cost:
        """Roughly how long `sample` takes, and the faster way."""

    @property
    @abstractmethod
    def steps(self) -> int:
        """How many steps of progress `sample` reports."""

    @abstractmethod
    def sample(self, seed: int, runner: Runner) -> Sample:
        """Run the chains, or the particles."""

    @abstractmethod
    def emulator(self, states: States) -> _engine.Emulator:
        """The source of every prediction. Raises ValueError for states that are unsound."""

    @abstractmethod
    def leaf_parameters(self, states: States) -> pd.DataFrame:
        """Named columns, with a row for each leaf of each state."""

    @abstractmethod
    def with_rows(self, rows: Ints, seed: int, runner: Runner) -> Self:
        """The same model of just these rows, checked and ready to be sampled."""

    @classmethod
    @abstractmethod
    def from_document(cls, document: Document) -> tuple[Self, Sample]:
        """The reverse of `to_document`, with everything checked."""

    # ---- What a family may change ----

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.by_deviation(Box.around(self.data.X), self.data.Y)

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The last axes of a result: none for a single response."""
        return ()

    @cached_property
    def layout(self) -> Layout:
        return Layout.plain(self.data.responses, self.output_shape)

    @property
    def row_order(self) -> Ints | slice:
        """The user's rows in the order that the engine has them."""
        return slice(None)

    @property
    def split_points(self) -> Floats:
        """The points whose values a tree may split at."""
        return self.data.X

    def split_values(self, column: int, unit: Floats) -> Floats:
        """Split values on the unit scale, as the very values that they came from."""
        values = np.sort(self.split_points[:, column : column + 1], axis=0)
        scaled = Box.around(values).to_unit(values)[:, 0]
        at_or_below = np.searchsorted(scaled, unit, side="right") - 1
        return np.asarray(values[np.maximum(at_or_below, 0), 0])

    def latent_emulator(self, states: States, noise: bool) -> _engine.Emulator | None:
        """For quantiles, densities and draws, if `emulator` has only the moments right.

        Its outputs are latent values, which are normal. It knows the law of each one's result.
        """
        return None

    def limits(self, states: States) -> Floats:
        """Where each output's results stop: a row of lower limits and a row of upper ones."""
        return np.outer([-np.inf, np.inf], np.ones(len(self.data.responses)))

    def independent_emulators(self, states: States) -> list[_engine.Emulator]:
        """One for each group of outputs whose states have nothing to do with the others'."""
        return [self.emulator(states)]

    def with_centres(self, states: States, weights: Floats) -> States:
        """These states, and then any that could each stand for several of them in a mean."""
        return states

    @property
    def output_correlation(self) -> Correlation | None:
        """If the emulator has the outputs as independent: the correlation that joins them."""
        return None

    @property
    def through_components(self) -> "tuple[Model, Readout] | None":
        """If the states are really those of another model: that, and how its outputs give ours."""
        return None

    @property
    def loadings(self) -> Floats | None:
        """If those outputs are components: a row for each of the user's, and a column for each."""
        return None

    @property
    def inner_surface(self) -> "tuple[Model, States] | None":
        """A model whose mean, on the working scale, is the last column of `unit_points`."""
        return None

    def last_column_gradients(self, points: Floats, runner: Runner) -> Floats | None:
        """If that of `unit_points` is some other function of the inputs: its gradient at each."""
        return None

    @property
    def has_hidden_inputs(self) -> bool:
        """Whether a state's mean depends on inputs that are uncertain at a new point."""
        return False

    def migrated(self, states: States) -> States:
        """States from a pickle, which an earlier release may have written."""
        return states

    @property
    def unexplained(self) -> Floats | None:
        """For each output, any working variance that the emulator leaves out."""
        return None

    @property
    def unmodelled(self) -> Floats | None:
        """The part of the working outputs that this variance stands for."""
        return None

    @property
    def log_columns(self) -> list[int]:
        """The columns of X that the model takes on a log scale."""
        return []

    def along(self, column: int, count: int) -> Floats:
        """Values that span a column of X, evenly as the model sees it."""
        box = self.scaling.box
        if column in self.log_columns:
            return np.geomspace(box.low[column], box.high[column], count)
        return np.asarray(box.low[column] + box.width[column] * np.linspace(0, 1, count))

    @property
    def most_points_at_once(self) -> float:
        """In one part of a prediction, where its time is a tighter limit than its memory."""
        return np.inf

    @property
    def treed(self) -> bool:
        """Whether this model's tree can split."""
        return False

    @property
    def sampler(self) -> str:
        return "exact"

    def to_unit(self, points: Floats) -> Floats:
        """Any points on the scale of the trees' splits."""
        return self.scaling.box.to_unit(points)

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        """Complete points as the engine takes them, which may be with further columns."""
        unit = self.scaling.box.near_unit(points, name)
        if self.has_fidelity:
            require_two_fidelities(points, unit, name)
        return unit

    def points_for_mean(self, points: Floats) -> Floats:
        """As `unit_points`, but any column that bears only on the variance may be left at 0."""
        return self.unit_points(points)

    def unit_slopes(self, points: Floats) -> Floats:
        """The derivative of each column of `to_unit` in its own input. It broadcasts to points."""
        return 1 / self.scaling.box.width

    def parameters(self, states: States) -> pd.DataFrame:
        """Named columns, with a row for each state. A tree's leaves do not last, so have none."""
        return pd.DataFrame() if self.has_trees else self.leaf_parameters(states)

    def describe_leaves(self, state: States, runner: Runner) -> list[str]:
        """For a summary: a few words on each leaf of one state, or nothing."""
        return [""] * len(state.leaves)

    def has_moved(self, states: States) -> bool:
        """Whether the sampler's Metropolis steps ever changed anything."""
        return bool(np.ptp(states.lpost) > 0)

    def to_document(self, sample: Sample) -> Document:
        """docs/files.md describes the entries."""
        return {
            "model": self.family,
            "data": self.data.to_document(),
            "settings": dict(vars(self.settings)),
            "states": sample.states.arrays(),
            "extras": dict(sample.extras),
        }

    # ---- What is the same for all ----

    @property
    def kernel_info(self) -> "_engine.KernelInfo":
        """The row of the engine's table, in a family whose settings have `corr`."""
        return kernels.offered(self.family)[self.settings.corr]

    @property
    def has_fidelity(self) -> bool:
        """Whether the first input tells coarse runs from fine ones."""
        return "corr" in self.settings and self.kernel_info["has_fidelity"]

    @cached_property
    def unit(self) -> Floats:
        """The inputs in the unit box."""
        return self.to_unit(self.data.X)

    @cached_property
    def working(self) -> Floats:
        """The outputs on the working scale."""
        return self.scaling.to_working(self.data.Y)

    def read_states(self, entry: Document, count: int) -> States:
        """From a file that should hold this many."""
        states = States.from_document(entry, self.data.X.shape[1])
        check(len(states) == count and np.isfinite(states.lpost).all(), "the number of states")
        self.emulator(states)
        return states

    def __getstate__(self) -> dict[str, Any]:
        """What is cached, such as the engine's copy of the model, is made again on arrival."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
