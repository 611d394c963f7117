"""Weighs the candidates by how well their mixture predicts rows that were left out.

The measure is the continuous ranked probability score (CRPS) of a normal distribution with the
mixture's mean and variance. It is in the units of the response, and one bad row cannot dominate it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._analysis.scores import Z_90, normal_crps
from pytgp._base import Floats, Ints
from pytgp._families.emulate.fitter import Candidate

#: The ensemble is this many small teams, each picked for its own reweighting of the rows.
TEAMS, TEAM_SIZE = 8, 4
#: Factors for a candidate's standard deviations. With few rows, the best is shrunk towards 1.
_FACTORS, _PRIOR_ROWS = np.exp(np.linspace(-1.2, 1.2, 13)), 20
#: A candidate whose own score is this many times the best is not considered.
_HOPELESS = 3


@dataclass(frozen=True)
class Stack:
    #: For each candidate: how many of the states it gets, and a factor for its variances.
    counts: Ints
    variance_factors: Floats

    @classmethod
    def of(
        cls,
        candidates: Sequence[Candidate],
        rows: int,
        calibrate: bool,
        random: np.random.Generator,
    ) -> Self:
        # Fitting p parameters to n rows flatters their leave-one-out errors by about exp(p / n).
        optimism = np.exp(np.array([[each.freedom] for each in candidates]) / rows)
        errors = optimism * np.array([each.errors for each in candidates])
        variances = np.array([each.variances for each in candidates])
        factors = np.ones(len(candidates))
        if calibrate:
            scores = [
                normal_crps(errors, variances * factor**2).mean(axis=1) for factor in _FACTORS
            ]
            factors = _FACTORS[np.argmin(scores, axis=0)] ** (2 * rows / (rows + _PRIOR_ROWS))
        variances = variances * factors[:, None]
        alone = np.nan_to_num(normal_crps(errors, variances).mean(axis=1), nan=np.inf)
        able = np.flatnonzero(alone <= _HOPELESS * alone.min())
        counts = np.zeros(len(candidates), dtype=np.int64)
        for weights in random.exponential(size=(TEAMS, errors.shape[1])):
            np.add.at(counts, able[_pick_team(errors[able], variances[able], weights)], 1)
        return cls(counts, factors)

    def widening(self, candidates: Sequence[Candidate]) -> float:
        """A factor for all the variances, so that 90% intervals hold at least 89% of many rows.

        The CRPS alone would settle for less where errors have heavy tails.
        """
        weights = self.counts / self.counts.sum()
        errors = np.array([each.errors for each in candidates])
        within = (weights * self.variance_factors) @ [each.variances for each in candidates]
        mean = weights @ errors
        needed = ((mean / Z_90) ** 2 - weights @ (errors - mean) ** 2) / within.clip(1e-300)
        return float(np.clip(np.quantile(needed, 0.89), 1, 10))


def _pick_team(errors: Floats, variances: Floats, row_weights: Floats) -> list[int]:
    """Greedily and with replacement, as in Caruana, Niculescu-Mizil, Crew and Ksikes (2004)."""
    team: list[int] = []
    squares = variances + errors**2
    for size in range(1, TEAM_SIZE + 1):
        mean = (errors[team].sum(axis=0) + errors) / size
        variance = (squares[team].sum(axis=0) + squares) / size - mean**2
        team.append(int(np.argmin(normal_crps(mean, variance) @ row_weights)))
    return team
