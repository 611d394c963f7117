"""A sensitivity analysis of correlated inputs."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis import shapley, sobol
from pytgp._base import Floats
from pytgp._fit.sensitivity import DRAWN_POINTS, PARTS, Sensitivity, Study
from pytgp._input.law import InputLaw

#: Draws of the surface are judged on at least so many rows.
_LEAST_ROWS = 32


@dataclass(frozen=True)
class CorrelatedStudy(Study):
    shares: shapley.Design

    @classmethod
    def after(cls, study: Study, inputs: Any, correlation: Any) -> Self:
        """With the size and the groups of a study that takes the inputs as independent."""
        law = InputLaw.read(study.mixture.model.data, inputs, correlation)
        shares = shapley.Design.drawn(
            law, list(study.groups.values()), len(study.design.A), study.random
        )
        design = replace(
            study.design, A=law.at_scores(shares.first), B=law.at_scores(shares.second)
        )
        return cls(
            study.mixture, design, study.inputs, study.groups, study.runner, study.random, shares
        )

    def result(self) -> Sensitivity:
        shares, least, count = self.shares, self._least_variance, len(self.design.A)
        values = self._means(shares.points(), count)
        estimates = shares.indices(values, least).clip(0, 1)
        parts = [
            shares.take(rows).indices(values[:, rows], least)
            for rows in np.split(np.arange(count), PARTS)
        ]
        few = shares.take(
            self.random.permutation(count)[: max(DRAWN_POINTS // len(values), _LEAST_ROWS)]
        )

        def of_surface(drawn: Floats) -> Floats:
            return few.indices(drawn, least)

        ends = self._intervals(
            estimates, parts, few.points(), of_surface, list(range(len(self.groups)))
        )
        no_pairs = pd.MultiIndex.from_arrays([[], []], names=["first", "second"])
        pairs = self._table(dict.fromkeys(("S", "S_low", "S_high"), estimates[0, :0]), no_pairs)
        both = sobol.at_sets(self._mean, self.design.points([]), count)
        return self._result(("S", "T", "shapley"), estimates, ends, pairs, both)
