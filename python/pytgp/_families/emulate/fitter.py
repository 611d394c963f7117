"""Fits and assesses single members of the ensemble, for one target."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from pytgp import _engine
from pytgp._analysis.scores import normal_crps
from pytgp._base import Bools, Floats, Ints, Runner
from pytgp._families.emulate.sites import Sites
from pytgp._families.emulate.states import SMOOTHNESSES, changed, entry, single_leaf
from pytgp._sampling import States

#: Each prior is normal: a mean, a deviation, and the deviation of a level that all inputs share.
#: cpp/emulate/objective.hpp explains them, and docs/emulate.md gives the reasons.
PRIORS: dict[str, Any] = {
    "radial_log_rate": (0.5, 1.5, 1),
    "product_log_rate": (0.5, 1, 1),
    "logit_weight": (0, 2, 2),
    "bend": (0, 1, 0),
    "log_nugget": (-8, 7, 0),
    "transform": (0, 2, 2),
    "largest_log_s2": 7,
    "tree": (0.5, 1),
}
#: A search for a mode ends after this many steps, or when the next promises less than this.
Effort = tuple[int, float]
THOROUGH, QUICK, ROUGH = (60, 0.02), (15, 0.1), (15, 1.0)
#: Members are compared on at most this many rows.
_ASSESSED_ROWS = 2000
#: Placing a cut flatters a member about as much as this many parameters do.
_FREEDOM_OF_A_CUT = 2


class Data(Protocol):
    """What a fitter reads of the model."""

    @property
    def sites(self) -> Sites: ...
    @property
    def targets(self) -> Floats: ...
    def target(self, index: int, set_aside: Ints) -> _engine.Target: ...


@dataclass(frozen=True)
class Candidate:
    """One member, or a forest of them with equal weights, and how it predicts left-out rows."""

    members: list[States]
    errors: Floats
    variances: Floats
    #: The effective number of parameters that were fitted.
    freedom: float

    @property
    def log_evidence(self) -> float:
        return max(float(member.lpost[0]) for member in self.members)

    @cached_property
    def crps(self) -> float:
        return float(normal_crps(self.errors, self.variances).mean())

    @property
    def mode(self) -> States:
        return self.members[0]

    @classmethod
    def forest(cls, trees: list[Self]) -> Self:
        errors = np.array([tree.errors for tree in trees])
        variances = np.mean([tree.variances for tree in trees], axis=0) + errors.var(axis=0)
        freedom = float(np.mean([tree.freedom for tree in trees]))
        return cls([tree.mode for tree in trees], errors.mean(axis=0), variances, freedom)


@dataclass(frozen=True)
class Fitter:
    """It can be pickled, so its methods can run on an executor."""

    data: Data
    #: Which of the targets.
    index: int
    set_aside: Ints
    #: "learned", "stated", or "none" for runs that are known to be exact.
    noise: str
    #: If positive, members see only this many sites.
    subset: int = 0

    @property
    def count(self) -> int:
        """Of the sites that members see."""
        return self.subset or self.data.sites.count

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    def target(self) -> _engine.Target:
        return self.data.target(self.index, self.set_aside)

    @cached_property
    def kept(self) -> Ints:
        return np.delete(np.arange(len(self.data.targets)), self.set_aside)

    @property
    def values(self) -> Floats:
        """Those of the rows that are kept."""
        return np.asarray(self.data.targets[self.kept, self.index])

    @cached_property
    def assessed(self) -> Ints:
        kept = self.kept
        if len(kept) <= _ASSESSED_ROWS:
            return kept
        return np.sort(np.random.default_rng(0).choice(kept, _ASSESSED_ROWS, replace=False))

    def start(self, product: bool, on: Bools) -> States:
        """Moderate length scales and a little noise, from which a search can go either way."""
        log_inputs = np.log(max(on.sum(), 1))
        return single_leaf(
            len(on),
            product=product,
            smoothness="Matérn 5/2",
            noisy=self.noise != "none",
            log_nugget=2 if self.noise == "stated" else -5,
            on=on,
            subset=self.subset,
            log_rate=1 if product else 1 - log_inputs / 2,
            logit_weight=1 - log_inputs,
        )

    def fit(self, start: States, runner: Runner, effort: Effort = THOROUGH) -> States:
        return States(**self.target.fit(start, PRIORS, *effort, runner))

    def assess(self, member: States, runner: Runner) -> Candidate:
        rows = self.assessed
        means, variances = self.target.left_out(member, rows, runner)
        freedom = entry(member, "freedom").sum() + _FREEDOM_OF_A_CUT * (len(member.leaves) - 1)
        values = self.data.targets[rows, self.index]
        return Candidate(
            [member], _within_poles(member, means, values) - values, variances, freedom
        )

    def candidate(self, start: States, runner: Runner) -> Candidate:
        return self.assess(self.fit(start, runner), runner)

    def log_likelihoods(self, members: list[States], runner: Runner) -> Floats:
        """Of members without a tree, as they are."""
        return self.target.log_likelihoods(States.join(members), PRIORS, runner)

    def score(self, member: States, runner: Runner) -> tuple[States, States]:
        """The likelihood's gradient and its variance, each laid out like the member."""
        gradient, variance = self.target.score(member, PRIORS, runner)
        return dataclasses.replace(member, leaves=gradient[None]), dataclasses.replace(
            member, leaves=variance[None]
        )

    def tree(self, root: States, disorder: float, seed: int, runner: Runner) -> Candidate | None:
        """None if no split earns its place. Each leaf then takes the kernel that suits it."""
        is_large = entry(root, "neighbours")[0] > 0
        effort = ROUGH if is_large else QUICK
        grown = States(**self.target.grow(root, PRIORS, *effort, disorder, seed, runner))
        if len(grown.leaves) == 1:
            return None
        tree = grown
        for kind in _other_smoothnesses(root) if is_large else _LEAF_KINDS:
            tree = _best_leaves(tree, self.fit(changed(grown, **kind), runner, effort))
        return self.assess(tree, runner)

    def draw(self, member: States, count: int, seed: int, runner: Runner) -> States:
        return States(**self.target.draw(member, PRIORS, count, seed, runner))


def _within_poles(member: States, means: Floats, values: Floats) -> Floats:
    """A learned pole hugs the most extreme value. Without that row it would hug the next one, and
    no prediction could pass it."""
    a = entry(member, "transform_a")[0]
    if entry(member, "transformed")[0] < 2 or abs(a) < 1e-3:
        return means
    sign = np.sign(a)
    extreme, following = np.argsort(sign * values)[:2]
    pole = sign * values[following] - np.ptp(values) / np.expm1(abs(a))
    limited = means.copy()
    limited[extreme] = sign * max(sign * means[extreme], pole)
    return limited


_LEAF_KINDS: tuple[dict[str, Any], ...] = (
    {"smoothness": "Gaussian"},
    {"smoothness": "Matérn 3/2"},
    {"smoothness": "Matérn 7/2", "product": True, "bent": True},
)


def _other_smoothnesses(root: States) -> list[dict[str, Any]]:
    """Two that are far from the root's, and from each other."""
    own = entry(root, "smoothness")[0]
    names = sorted(
        ("Matérn 1/2", "Matérn 5/2", "Gaussian"),
        key=lambda name: abs(SMOOTHNESSES.index(name) - own),
    )
    return [{"smoothness": name} for name in names[1:]]


def _best_leaves(tree: States, other: States) -> States:
    """Of two fits of one tree."""
    gains = (entry(other, "log_evidence") - entry(tree, "log_evidence")).clip(0)
    leaves = np.where(gains[:, None] > 0, other.leaves, tree.leaves)
    return dataclasses.replace(tree, leaves=leaves, lpost=tree.lpost + gains.sum())
