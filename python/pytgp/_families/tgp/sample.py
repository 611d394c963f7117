"""What a chain leaves behind: its states, the best of them, and their importance weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pytgp._base import Floats, Ints, Record, cached_property
from pytgp._base.frames import with_columns_first
from pytgp._families.tgp.ladder import Itemps, is_tempered
from pytgp._sampling import Sample, States


@dataclass(frozen=True)
class TgpStates(States):
    #: A row for each state, of the parameters that its leaves share.
    shared: Floats
    rung: Ints
    temperature: Floats
    #: The log posterior at that temperature.
    tlpost: Floats


@dataclass(frozen=True)
class Ess(Record):
    """Effective sample sizes under a ladder of several rungs."""

    combined: float
    #: For each rung: `k`, the `count` of samples on it, and their `ess`.
    each: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class TgpSample(Sample):
    states: TgpStates
    #: The best state of each height, counting the one that the chain started from; or its last
    #: state, if it saved none.
    best_states: TgpStates
    ladder: Itemps
    #: How many predictive draws each state gives.
    copies: int = 1

    @cached_property
    def records(self) -> TgpStates:
        return self.best_states

    @property
    def size(self) -> int:
        return len(self.states) * self.copies

    @cached_property
    def weights(self) -> Floats | None:
        """The states' weights, which sum to 1, or None if they are all the same.

        The rules for combining rungs are those of Gramacy, Samworth and King (2010).
        """
        if not is_tempered(self.ladder) or len(self.states) <= 1:
            return None
        rung, log_weights = self.states.rung, self.states.lpost - self.states.tlpost
        if self.ladder.lambda_ == "opt":
            weights = np.zeros(len(rung))
            for i in np.unique(rung):
                raw = _scaled(log_weights[rung == i])
                weights[rung == i] = raw * raw.sum() / (raw @ raw)
        elif self.ladder.lambda_ == "naive":
            weights = _scaled(log_weights)
        else:
            weights = (self.states.temperature == 1).astype(np.float64)
            if not weights.any():
                raise ValueError(
                    "itemps lambda 'st' keeps only the samples at k = 1, and the chain saved none "
                    "there; run it for longer, use fewer rungs, or use 'opt'"
                )
        return np.asarray(weights / weights.sum())

    def statistics(self) -> dict[str, Floats]:
        tempering = {} if self.weights is None else {"itemp": self.states.temperature}
        return super().statistics() | tempering

    def effective_size(self) -> float | Ess:
        combined = float(self.size) if self.weights is None else _effective_size(self.weights)
        if len(self.ladder.k) == 1 or self.size == 0:
            return combined
        log_weights = np.repeat(self.states.lpost - self.states.tlpost, self.copies)
        rung = np.repeat(self.states.rung, self.copies)
        counts = np.bincount(rung, minlength=len(self.ladder.k))
        if self.ladder.lambda_ == "st":
            each = np.where(self.ladder.k == 1, counts, 0.0)
            combined = float(each.sum())
        else:
            each = np.zeros(len(counts))
            for i in np.flatnonzero(counts):
                each[i] = _effective_size(_scaled(log_weights[rung == i]))
        table = pd.DataFrame({"k": self.ladder.k, "count": counts, "ess": each})
        return Ess(combined, with_columns_first(table))


def _scaled(log_weights: Floats) -> Floats:
    return np.asarray(np.exp(log_weights - log_weights.max()))


def _effective_size(weights: Floats) -> float:
    spread = weights.var(ddof=1) / weights.mean() ** 2 if len(weights) > 1 else 0
    return float(len(weights) / (1 + spread))
