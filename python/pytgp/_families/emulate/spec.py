"""A member of the ensemble: a tree, and in each leaf a Gaussian process that is made of terms."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pytgp._base import Document, Floats, Ints
from pytgp._families.emulate import terms
from pytgp._families.emulate.terms import Bent, Feature, Noise, Outcome, Solver, Transformed, Trend

#: From the roughest to the smoothest.
SMOOTHNESSES = ("Matérn 1/2", "Matérn 3/2", "Matérn 5/2", "Matérn 7/2", "Cauchy", "Gaussian")
_IMPOSSIBLE = -1e299
#: The jitter and the nugget are shares of the first kernel's variance. If another kernel is far
#: larger, they sink among its rounding errors, which then show as noise in paths. That noise is
#: slight while the kernel's log variance is at most this, or the nugget at least this share of it.
_SAFE_LOG_VARIANCE, _SAFE_NUGGET = 3, 1e-13


@dataclass(frozen=True)
class Kernel:
    #: Whether it is a product over its features, or a function of one distance.
    product: bool
    smoothness: str
    features: tuple[Feature, ...]
    #: Over σ². It is 0 for a leaf's first kernel.
    log_variance: float = 0.0

    @property
    def name(self) -> str:
        return f"{'product' if self.product else 'radial'} {self.smoothness}"

    def to_document(self) -> Document:
        return vars(self) | {"features": [each.to_document() for each in self.features]}

    @classmethod
    def from_document(cls, entry: Document) -> Self:
        features = tuple(terms.read(Feature, each) for each in entry["features"])
        return cls(entry["product"], entry["smoothness"], features, entry["log_variance"])


@dataclass(frozen=True)
class Fitted:
    """What fitting a leaf found, besides its terms' own numbers."""

    log_evidence: float = 0.0
    #: The effective number of parameters.
    freedom: float = 0.0
    #: Whether all its rows have one value, so that nothing was learned.
    is_plateau: bool = False


@dataclass(frozen=True)
class Leaf:
    #: Its covariance is their sum.
    kernels: tuple[Kernel, ...]
    trend: Trend
    noise: Noise
    outcome: Outcome
    solver: Solver
    log_s2: float = 0.0
    fitted: Fitted = Fitted()

    @property
    def kernel(self) -> Kernel:
        return self.kernels[0]

    @property
    def features(self) -> list[Feature]:
        return [each for kernel in self.kernels for each in kernel.features]

    @property
    def inputs(self) -> list[terms.Input]:
        return [each for each in self.kernel.features if isinstance(each, terms.Input)]

    @property
    def combinations(self) -> list[terms.Combination]:
        return [each for each in self.kernel.features if isinstance(each, terms.Combination)]

    @property
    def directions(self) -> list[terms.Direction]:
        return [each for each in self.kernel.features if isinstance(each, terms.Direction)]

    @property
    def edges(self) -> list[terms.Edge]:
        return [each for each in self.kernel.features if isinstance(each, terms.Edge)]

    @property
    def rounds_off_its_jitter(self) -> bool:
        largest = max(kernel.log_variance for kernel in self.kernels)
        if largest <= _SAFE_LOG_VARIANCE:
            return False
        if isinstance(self.noise, terms.ConstantNoise):
            return bool(self.noise.log_nugget - largest < np.log(_SAFE_NUGGET))
        return isinstance(self.noise, terms.NoNoise)

    def with_largest_kernel_first(self) -> Self:
        """The same sum of kernels, with σ² as the variance of the largest."""
        ordered = sorted(self.kernels, key=lambda kernel: -kernel.log_variance)
        shift = ordered[0].log_variance
        kernels = tuple(replace(each, log_variance=each.log_variance - shift) for each in ordered)
        return replace(self, kernels=kernels, log_s2=self.log_s2 + shift)

    def rates(self, columns: int) -> Floats:
        """How fast its correlation falls along each. A small weight in a product slows that."""
        squares = np.zeros(columns)
        for kernel in self.kernels:
            for each in kernel.features:
                slowing = np.logaddexp(0, -each.logit_weight) if kernel.product else 0
                for column, slope in each.slopes.items():
                    squares[column] += slope**2 * np.exp(2 * each.log_rate - slowing)
        return np.sqrt(squares)

    def with_kernel(self, **changes: Any) -> Self:
        return replace(self, kernels=(replace(self.kernel, **changes), *self.kernels[1:]))

    def to_document(self) -> Document:
        return {
            "kernels": [each.to_document() for each in self.kernels],
            "trend": self.trend.to_document(),
            "noise": self.noise.to_document(),
            "outcome": self.outcome.to_document(),
            "solver": self.solver.to_document(),
            "log_s2": self.log_s2,
            "fitted": dict(vars(self.fitted)),
        }

    @classmethod
    def from_document(cls, entry: Document) -> Self:
        return cls(
            tuple(Kernel.from_document(each) for each in entry["kernels"]),
            terms.read(Trend, entry["trend"]),
            terms.read(Noise, entry["noise"]),
            terms.read(Outcome, entry["outcome"]),
            terms.read(Solver, entry["solver"]),
            entry["log_s2"],
            Fitted(**entry["fitted"]),
        )


@dataclass(frozen=True)
class Rule:
    """It sends x[column] <= value to the left, on the unit scale. A leaf has the column -1."""

    column: int = -1
    value: float = 0.0


@dataclass(frozen=True)
class Calibration:
    """Factors for the variances on the latent scale."""

    surface: float = 1.0
    noise: float = 1.0


@dataclass(frozen=True)
class NoiseShape:
    """Noise of mean 0 and variance 1, as a mixture of a normal core and a normal tail."""

    tail_weight: float = 0.0
    tail_mean: float = 0.0
    tail_sd: float = 1.0
    core_sd: float = 1.0


@dataclass(frozen=True)
class Member:
    #: From left to right. They share one outcome.
    leaves: tuple[Leaf, ...]
    #: Each node stands before its left and then its right subtree.
    rules: tuple[Rule, ...] = (Rule(),)
    #: What the tree adds to the log evidence of its leaves.
    log_prior: float = 0.0
    calibration: Calibration = Calibration()
    shape: NoiseShape = NoiseShape()
    #: The log of the factor by which its combinations have shrunk the errors of left-out rows.
    flattery: float = 0.0
    #: From format 1, its leaves as `fit.trees` showed them, with numbers that have no effect.
    recorded_rows: tuple[tuple[float, ...], ...] = ()

    @property
    def leaf(self) -> Leaf:
        """The first, which is the only one unless it is a tree."""
        return self.leaves[0]

    @property
    def is_tree(self) -> bool:
        return len(self.leaves) > 1

    @property
    def is_basic(self) -> bool:
        """Whether it has just one kernel, on inputs alone, about a constant."""
        leaf = self.leaf
        return not (leaf.combinations or leaf.kernels[1:] or self.is_tree or self.has_trend)

    @property
    def has_trend(self) -> bool:
        return isinstance(self.leaf.trend, terms.PolynomialTrend)

    @property
    def has_own_trend(self) -> bool:
        return self.has_trend and not self.is_guided

    @property
    def is_guided(self) -> bool:
        """Whether its trend has a cheaper code's prediction, whose column is beyond the inputs."""
        trend = self.leaf.trend
        return isinstance(trend, terms.PolynomialTrend) and 0 < trend.column < max(trend.columns)

    @property
    def is_bent(self) -> bool:
        return any(isinstance(each, Bent) for leaf in self.leaves for each in leaf.features)

    @property
    def is_transformed(self) -> bool:
        return isinstance(self.leaf.outcome, Transformed | terms.Sigmoid)

    @property
    def is_normal(self) -> bool:
        """Whether a result is, if it has no limits."""
        return isinstance(self.leaf.outcome, terms.Untransformed) and not self.shape.tail_weight

    def is_bolder_than(self, other: "Member") -> bool:
        """Whether it has an option that the other lacks, and by which it may yet prove wild."""
        has_own_transform = self.is_transformed and not other.is_transformed
        return has_own_transform or (other.is_basic and not self.is_basic)

    def widened(self, factor: float) -> Self:
        """With the variance of its surface times this."""
        calibration = replace(self.calibration, surface=factor * self.calibration.surface)
        return replace(self, calibration=calibration)

    def doubt(self, grouping: int) -> float:
        """The latent variance that it adds where a point is wholly new to this grouping."""
        trend = self.leaf.trend
        sizes = trend.sizes if isinstance(trend, terms.DoubtfulTrend) else ()
        size = sizes[grouping] if sizes else 0
        return float(size**2 * np.exp(self.leaf.log_s2) * self.calibration.surface)

    @property
    def learns_pole(self) -> bool:
        return isinstance(self.leaf.outcome, Transformed) and self.leaf.outcome.learns_pole

    @property
    def has_pole_at_zero(self) -> bool:
        """Whether its response is logged or raised to a power, with no shift."""
        return isinstance(self.leaf.outcome, Transformed) and not (self.learns_pole or self.is_tree)

    @property
    def log_evidence(self) -> float:
        return self.log_prior + sum(leaf.fitted.log_evidence for leaf in self.leaves)

    @property
    def is_possible(self) -> bool:
        """Whether its batches could be factored. If not, the engine gives it a huge deficit."""
        return self.log_evidence > _IMPOSSIBLE

    @property
    def columns(self) -> set[int]:
        """Those that a feature starts at or combines, that a trend has, or that a rule cuts."""
        found = {j for leaf in self.leaves for each in leaf.features for j in each.slopes}
        found.update(getattr(self.leaf.trend, "columns", ()))
        return found | {rule.column for rule in self.rules if rule.column >= 0}

    def leaf_of(self, unit: Floats) -> Ints:
        """For each point, the number of the leaf that holds it."""
        found = np.empty(len(unit), dtype=np.int64)
        pending, number = [np.arange(len(unit))], 0
        for rule in self.rules:
            rows = pending.pop()
            if rule.column < 0:
                found[rows] = number
                number += 1
            else:
                goes_left = unit[rows, rule.column] <= rule.value
                pending += [rows[~goes_left], rows[goes_left]]
        return found

    # ---- Variants. A plateau has nothing to vary, and stays as it is. ----

    def with_each_leaf(self, change: Callable[[Leaf], Leaf]) -> Self:
        leaves = (leaf if leaf.fitted.is_plateau else change(leaf) for leaf in self.leaves)
        return replace(self, leaves=tuple(leaves))

    def with_terms(self, **changes: Any) -> Self:
        return self.with_each_leaf(lambda leaf: replace(leaf, **changes))

    def with_kernel(self, **changes: Any) -> Self:
        return self.with_each_leaf(lambda leaf: leaf.with_kernel(**changes))

    def with_each_feature(self, change: Callable[[Feature], Feature]) -> Self:
        return self.with_each_leaf(
            lambda leaf: leaf.with_kernel(features=tuple(map(change, leaf.kernel.features)))
        )

    def with_scales(self, **changes: float) -> Self:
        return self.with_each_feature(lambda each: each.with_scales(**changes))

    def with_features(self, features: Iterable[terms.Input]) -> Self:
        return self.with_kernel(features=tuple(sorted(features, key=lambda each: each.column)))

    def with_evidence(self, log_evidence: float) -> Self:
        """A member that moves to other batches keeps the evidence that it had beside its rivals."""
        return replace(self, log_prior=self.log_prior + log_evidence - self.log_evidence)

    # ---- Documents, for the engine and for files ----

    def to_document(self) -> Document:
        return {
            "leaves": [leaf.to_document() for leaf in self.leaves],
            "rules": [dict(vars(rule)) for rule in self.rules],
            "log_prior": self.log_prior,
            "calibration": dict(vars(self.calibration)),
            "shape": dict(vars(self.shape)),
            "flattery": self.flattery,
        } | ({"recorded_rows": self.recorded_rows} if self.recorded_rows else {})

    @classmethod
    def from_document(cls, entry: Document) -> Self:
        return cls(
            tuple(Leaf.from_document(each) for each in entry["leaves"]),
            tuple(Rule(**each) for each in entry["rules"]),
            entry["log_prior"],
            Calibration(**entry["calibration"]),
            NoiseShape(**entry["shape"]),
            entry.get("flattery", 0.0),  # The engine does not know of it.
            tuple(tuple(map(float, row)) for row in entry.get("recorded_rows", ())),
        )
