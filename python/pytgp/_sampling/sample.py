"""What a sampler leaves behind, and the running of several chains."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pytgp._base import Document, Floats, Runner, cached_property
from pytgp._sampling.states import States

Chain = TypeVar("Chain")


@dataclass(frozen=True, kw_only=True)
class Sample:
    states: States
    #: How many independent chains made the states, each an equal run of them.
    chains: int = 1
    #: Further arrays, by name. A tree sampler leaves `moves`, as from `count_moves`.
    extras: Document = field(default_factory=dict)

    @property
    def size(self) -> int:
        """How many predictive draws it stands for."""
        return len(self.states)

    @cached_property
    def weights(self) -> Floats | None:
        """The states' weights, which sum to 1, or None if they are all the same."""
        return None

    @cached_property
    def records(self) -> States:
        """The best state of each height."""
        return self.states.best_by_height()

    @cached_property
    def best(self) -> States:
        """The MAP state: the one with the highest posterior density."""
        return self.records.best()

    def statistics(self) -> dict[str, Floats]:
        """What the sampler knows of each state, under the names that ArviZ expects."""
        weights = {} if self.weights is None else {"weight": self.weights}
        return {"lp": self.states.lpost} | weights


def run_chains(
    chain: Callable[[int, Runner], Chain], chains: int, rounds: int, seed: int, runner: Runner
) -> list[Chain]:
    """The results of chain(seed, runner), for each chain. `chain` must be picklable."""
    tasks = [partial(chain, seed + i) for i in range(chains)]  # The engine scatters the seeds.
    return list(runner.map(tasks, steps=rounds, serial=True))


def count_moves(chains: list[Any]) -> Floats:
    """A row of the tree moves tried, and one of those accepted: grow, prune, change and swap."""
    counts = np.array([(each["tried"], each["accepted"]) for each in chains], dtype=np.float64)
    return np.asarray(counts.sum(axis=0))
