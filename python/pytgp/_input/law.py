"""How all the inputs vary together. Every study reads it here, and works in normal numbers.

Independent standard normal numbers are given any correlation, and then each goes through its own
input's quantile function. That is a Gaussian copula. No study needs a density, so categories, fixed
values and any of SciPy's distributions are all alike to them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._base import Floats, checks, seeds
from pytgp._input import factors as inputs_of
from pytgp._input.factors import Factor
from pytgp._input.observations import Observations

#: A correlation matrix whose least eigenvalue is below this has an input that the others determine.
_SINGULAR = 1e-8


@dataclass(frozen=True)
class InputLaw:
    #: Those that vary, and those that have one value.
    factors: Sequence[Factor]
    fixed: Sequence[Factor]
    #: Of the normal scores of those that vary.
    correlation: Floats

    @classmethod
    def read(
        cls,
        data: Observations,
        given: Any,
        correlation: Any,
        argument: str = "inputs",
        known: Sequence[str] = (),
    ) -> Self:
        """The inputs that are `known` get their values elsewhere."""
        if isinstance(given, Mapping):
            both = [name for name in known if name in given]
            checks.require(not both, argument, both, "not name an input that is in at")
        varying: list[Factor] = []
        fixed: list[Factor] = []
        for each in inputs_of.read(data, given, argument):
            ends = each.quantile(np.array([1e-12, 1 - 1e-12]))
            is_fixed = each.name in known or np.array_equal(ends[0], ends[1])
            (fixed if is_fixed else varying).append(each)
        return cls(varying, fixed, read_correlation(correlation, [each.name for each in varying]))

    def __len__(self) -> int:
        return len(self.factors)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.factors]

    def points(self, normal: Floats) -> Floats:
        """In the model's columns, from a column of independent numbers for each varying input."""
        return self.at_scores(normal @ np.linalg.cholesky(self.correlation).T)

    def at_scores(self, scores: Floats) -> Floats:
        from scipy.special import ndtr

        levels = np.hstack([ndtr(scores), np.full((len(scores), len(self.fixed)), 0.5)])
        return inputs_of.points([*self.factors, *self.fixed], levels)

    def warn_beyond(self, data: Observations, argument: str) -> None:
        normal = quasi_normal(512, len(self), np.random.default_rng(0))
        warn_beyond(data, self.points(normal), argument, self.names)


def read_correlation(given: Any, names: Sequence[str]) -> Floats:
    """From Spearman's rank correlations of some pairs, to those of the normal scores."""
    matrix = np.eye(len(names))
    if given is None:
        return matrix
    rule = 'be a dictionary of rank correlations by pairs of inputs, such as {("a", "b"): 0.6}'
    checks.require(isinstance(given, Mapping), "correlation", given, rule)
    for pair, value in given.items():
        is_pair = (
            isinstance(pair, tuple)
            and len(pair) == 2
            and all(isinstance(each, str) for each in pair)
        )
        checks.require(is_pair and pair[0] != pair[1], "correlation", given, rule)
        first, second = (
            checks.choice("an input in correlation", each, names, prefix=False) for each in pair
        )
        i, j, rank = (
            names.index(first),
            names.index(second),
            checks.number(f"correlation[{pair}]", value),
        )
        checks.require(abs(rank) < 1, f"correlation[{pair}]", value, "be between -1 and 1")
        checks.require(
            given.get(pair[::-1], value) == value, "correlation", given, "give a pair one value"
        )
        matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi * rank / 6)
    is_possible = np.linalg.eigvalsh(matrix).min(initial=1) > _SINGULAR
    rule = "be possible together; pairs that are left out count as 0"
    checks.require(is_possible, "correlation", given, rule)
    return matrix


def read_draws(
    data: Observations, given: Any, count: int, random: np.random.Generator
) -> Floats | None:
    """The points of a table of draws or of a joint distribution. None for any other description."""
    if hasattr(given, "rvs") and not hasattr(given, "ppf"):
        given = np.reshape(given.rvs(size=count, random_state=random), (count, -1))
    if given is None or isinstance(given, Mapping) or not hasattr(given, "__len__"):
        return None
    is_list = isinstance(given, list | tuple) and len(given) == len(data.placed_inputs)
    return None if is_list else checks.array("inputs", data.code(given, "inputs"))


def quasi_normal(count: int, columns: int, random: np.random.Generator) -> Floats:
    """Scrambled Sobol points."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    # Given the generator itself, SciPy would draw on its origin, which a saved design has lost.
    sequence = qmc.Sobol(max(columns, 1), seed=seeds.engine_seed(random))
    uniform = sequence.random_base2(int(np.ceil(np.log2(count))))
    return np.asarray(ndtri(uniform[:count, :columns].clip(1e-12, 1 - 1e-12)))


def shares_beyond(data: Observations, points: Floats) -> dict[str, float]:
    """For each input, the share of the points over a tenth of its range outside the runs."""
    low, high = data.X.min(axis=0), data.X.max(axis=0)
    is_outside = np.abs(points - (low + high) / 2) > 0.6 * (high - low)
    return {
        name: float(is_outside[:, own].any(axis=1).mean()) for name, _, own in data.placed_inputs
    }


def warn_beyond(
    data: Observations, points: Floats, argument: str, names: Sequence[str] | None = None
) -> None:
    for name, share in shares_beyond(data, points).items():
        if share > 0.1 and (names is None or name in names):
            checks.warn(
                f"{argument}[{name!r}] lies well outside the data {share:.0%} of the time, "
                "where the fit knows little"
            )


def as_table(
    data: Observations, points: Floats, names: Sequence[str] | None = None
) -> pd.DataFrame:
    """With the user's own columns, or those of them that are named."""
    columns: dict[str, Any] = {}
    for name, each, own in data.placed_inputs:
        if names is not None and name not in names:
            continue
        if each.kind == "category":
            codes = (
                each.level_numbers(points[:, own])
                if each.indicators
                else np.zeros(len(points), int)
            )
            columns[name] = pd.Categorical.from_codes(codes, pd.Index(each.levels))
        else:
            values = points[:, own.start]
            columns[name] = pd.to_datetime(values, unit="D") if each.shows_as_date else values
    return pd.DataFrame(columns, pd.RangeIndex(len(points)))
