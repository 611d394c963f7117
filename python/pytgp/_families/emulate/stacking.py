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
from pytgp._families.emulate.candidates import Candidate
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.spec import Calibration

_TRIED_FACTORS = 13


@dataclass(frozen=True)
class Stack:
    #: For each candidate: how many of the states it gets, and the factors for its variances.
    counts: Ints
    calibrations: list[Calibration]

    @property
    def ranking(self) -> list[int]:
        """The candidates that have any weight, from the one with the most."""
        order = np.argsort(-self.counts, kind="stable")
        return [int(i) for i in order if self.counts[i]]

    @classmethod
    def of(
        cls, candidates: Sequence[Candidate], fitter: Fitter, random: np.random.Generator
    ) -> Self:
        policy, rows = fitter.policy, len(fitter.kept)
        freedoms = np.array([[each.freedom] for each in candidates])
        errors = np.exp(policy.optimism * freedoms / rows) * [each.errors for each in candidates]
        variances = np.array([each.variances for each in candidates])
        is_calibrated = fitter.noise != "stated"
        factors = np.ones(len(candidates))
        if is_calibrated:
            factors = variance_factors(errors, variances, rows, policy)
        variances *= factors[:, None]
        row_weights = random.exponential(size=(policy.committees, errors.shape[1]))
        counts = elect(errors, variances, row_weights, policy)
        evidence = np.array([each.log_evidence for each in candidates])
        counts = _heeding_evidence(counts, normal_crps(errors, variances), evidence, policy)
        if is_calibrated:
            chosen = counts > 0
            factors *= widening(errors[chosen], variances[chosen], counts[chosen], policy)
        return cls(counts, [Calibration(each, each) for each in factors.tolist()])


def variance_factors(errors: Floats, variances: Floats, rows: int, policy: Policy) -> Floats:
    """For each candidate, the factor with the best CRPS, shrunk towards 1 if the rows are few."""
    tried = np.exp(2 * policy.largest_log_factor * np.linspace(-1, 1, _TRIED_FACTORS))
    scores = [normal_crps(errors, variances * factor).mean(axis=1) for factor in tried]
    trust = rows / (rows + policy.calibration_prior_rows)
    return np.asarray(tried[np.argmin(scores, axis=0)] ** trust)


def elect(errors: Floats, variances: Floats, row_weights: Floats, policy: Policy) -> Ints:
    """How many seats each candidate gets, in a committee for each weighting of the rows."""
    alone = np.nan_to_num(normal_crps(errors, variances).mean(axis=1), nan=np.inf)
    able = np.flatnonzero(alone <= policy.hopeless_crps * alone.min())
    seats = [
        able[_committee(errors[able], variances[able], weights, policy.committee_size)]
        for weights in row_weights
    ]
    return np.bincount(np.concatenate(seats), minlength=len(errors))


def _heeding_evidence(counts: Ints, crps: Floats, evidence: Floats, policy: Policy) -> Ints:
    """Where the errors are all in a few rows, luck decides the election. So a candidate loses its
    seats to one with overwhelmingly more evidence, unless it predicts significantly better."""
    best = int(np.argmax(evidence))
    gains = crps[best] - crps
    error = gains.std(axis=1) / np.sqrt(gains.shape[1])
    is_better = gains.mean(axis=1) > policy.significant_errors * error
    cedes = (evidence[best] - evidence > policy.overwhelming_evidence) & ~is_better
    kept = np.where(cedes, 0, counts)
    kept[best] += counts[cedes].sum()
    return kept


def _committee(errors: Floats, variances: Floats, row_weights: Floats, size: int) -> list[int]:
    """Greedily and with replacement, as in Caruana, Niculescu-Mizil, Crew and Ksikes (2004)."""
    chosen: list[int] = []
    squares = variances + errors**2
    for count in range(1, size + 1):
        mean = (errors[chosen].sum(axis=0) + errors) / count
        variance = (squares[chosen].sum(axis=0) + squares) / count - mean**2
        chosen.append(int(np.argmin(normal_crps(mean, variance) @ row_weights)))
    return chosen


def widening(errors: Floats, variances: Floats, counts: Ints, policy: Policy) -> float:
    """A factor for all the variances, so that 90% intervals do not hold clearly too few rows."""
    weights = counts / counts.sum()
    mean, within = weights @ errors, weights @ variances
    between = weights @ (errors - mean) ** 2
    with np.errstate(over="ignore"):
        needed = ((mean / Z_90) ** 2 - between) / within.clip(1e-300)
    level = 0.9 - policy.coverage_errors * np.sqrt(0.9 * 0.1 / len(mean))
    return float(np.quantile(needed.clip(1, policy.most_widening), level))
