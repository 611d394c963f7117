"""What the searches of all the targets leave behind."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._base import Document, Floats, cached_property
from pytgp._base.documents import check
from pytgp._families.emulate.log import Entry
from pytgp._families.emulate.members import Members
from pytgp._families.emulate.search import Found
from pytgp._sampling import Sample


@dataclass(frozen=True, kw_only=True)
class EnsembleSample(Sample):
    """Its extra `counts` says how many of the ensemble's equal shares each state has, and `logs`
    what the search did for each target. `held_out` lists the groupings that any search left out."""

    states: Members

    @classmethod
    def of(cls, found: Sequence[Found], seed: int) -> Self:
        """The targets are independent, so their states are paired at random, after the first."""
        random, by_target = np.random.default_rng(seed), [found[0].members]
        for first, *rest in (each.members for each in found[1:]):
            by_target.append([first, *(rest[i] for i in random.permutation(len(rest)))])
        counts = Counter(zip(*by_target, strict=True))  # Copies are predicted from only once.
        states = Members.of(list(zip(*counts, strict=True)), [each.reading for each in found])
        extras = {
            "counts": np.array(list(counts.values())),
            "logs": [each.log for each in found],
            "held_out": sorted({number for each in found for number in each.groupings}),
        }
        return cls(states=states, extras=extras)

    @classmethod
    def from_document(cls, states: Members, extras: Document, groupings: int) -> Self:
        """Format 1 has only the counts."""
        counts, targets = extras["counts"], len(states.by_target)
        are_sound = counts.shape == (len(states),) and ((counts >= 1) & (counts < 1e6)).all()
        check(are_sound, "the weights")
        logs = [[vars(Entry(**each)) for each in log] for log in extras.get("logs", [[]] * targets)]
        check(len(logs) == targets, "the number of logs")
        held_out = extras.get("held_out", [])
        check(set(held_out) <= set(range(groupings)), "the groupings that were held out")
        return cls(states=states, extras={"counts": counts, "logs": logs, "held_out": held_out})

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(self.extras["counts"] / self.extras["counts"].sum())

    @cached_property
    def best(self) -> Members:
        """A state of the member with the most weight."""
        return self.states.take([0])
