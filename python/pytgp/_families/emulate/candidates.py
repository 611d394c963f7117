"""A fitted member, or a forest of them, with how it predicts rows that were left out."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Self

import numpy as np

from pytgp._analysis.scores import normal_crps
from pytgp._base import Floats, Ints, cached_property
from pytgp._families.emulate.spec import Member

#: Sets of neighbouring sites, each with the power of its likelihood. See cpp/emulate/batches.hpp.
Batches = list[tuple[Ints, float]]


@dataclass(frozen=True)
class Mode:
    """A member at its most probable parameters, given these batches."""

    member: Member
    batches: Batches


@dataclass(frozen=True)
class Predictions:
    """Of some rows that a member was not shown."""

    #: The mean less the result, and the variances of the surface and of the noise.
    errors: Floats
    surface: Floats
    noise: Floats
    #: The same on the latent scale, with the mean itself.
    latent_mean: Floats
    latent_errors: Floats
    latent_surface: Floats
    latent_noise: Floats

    @classmethod
    def of(cls, table: Floats, results: Floats) -> Self:
        """From the engine's table."""
        mean, surface, noise, latent_mean, latent_surface, latent_noise, latent = table
        latent_errors = latent_mean - latent
        return cls(
            mean - results, surface, noise, latent_mean, latent_errors, latent_surface, latent_noise
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*np.hstack([astuple(each) for each in parts]))

    @classmethod
    def mixed(cls, parts: Sequence[Self], weights: Floats) -> Self:
        """The latent numbers mean something only if the parts have the same outcome."""
        table = np.array([astuple(each) for each in parts])
        mean = cls(*np.tensordot(weights, table, 1))
        spread = cls(*np.tensordot(weights, (table - astuple(mean)) ** 2, 1))
        return replace(
            mean,
            surface=mean.surface + spread.errors,
            latent_surface=mean.latent_surface + spread.latent_mean,
        )

    @property
    def variances(self) -> Floats:
        return self.surface + self.noise

    @property
    def latent_variances(self) -> Floats:
        return self.latent_surface + self.latent_noise

    @property
    def noise_share(self) -> float:
        return float(self.noise.sum() / max(self.variances.sum(), 1e-300))

    @cached_property
    def row_crps(self) -> Floats:
        return normal_crps(self.errors, self.variances)

    @property
    def crps(self) -> float:
        return float(self.row_crps.mean())

    def widened(self, factor: float = 1, doubt: float = 0) -> Self:
        """With the surface's variance times a factor, and a latent variance added to it."""
        squared_slopes = self.variances / self.latent_variances.clip(1e-300)
        return replace(
            self,
            surface=factor * self.surface + (doubt and doubt * squared_slopes),
            latent_surface=factor * self.latent_surface + doubt,
        )

    def without_noise(self) -> Self:
        """With its variance counted as the surface's."""
        none = np.zeros_like(self.noise)
        return replace(
            self,
            surface=self.variances,
            noise=none,
            latent_surface=self.latent_variances,
            latent_noise=none,
        )

    def enlarged(self, factor: float) -> Self:
        """With its errors times a factor."""
        return replace(self, errors=factor * self.errors, latent_errors=factor * self.latent_errors)


@dataclass(frozen=True, eq=False)
class Candidate:
    #: One, or the trees of a forest with equal weights.
    modes: list[Mode]
    #: Of the assessed rows, each without its site; and of whole groups, for each of the folds.
    alone: Predictions
    held: list[Predictions]
    #: The effective number of parameters that were fitted or chosen.
    freedom: float
    #: Whether its parameters were found anew for each fold, so that `held` is not flattered.
    is_refitted: bool = False

    @property
    def member(self) -> Member:
        return self.modes[0].member

    @property
    def batches(self) -> Batches:
        return self.modes[0].batches

    @cached_property
    def log_evidence(self) -> float:
        return max(mode.member.log_evidence for mode in self.modes)

    @cached_property
    def crps(self) -> float:
        return float(np.mean([each.crps for each in (self.alone, *self.held)]))

    @classmethod
    def forest(cls, trees: list[Self]) -> Self:
        if len(trees) == 1:
            return trees[0]
        weights = np.full(len(trees), 1 / len(trees))
        by_folds = zip(*(tree.held for tree in trees), strict=True)
        return cls(
            [tree.modes[0] for tree in trees],
            Predictions.mixed([tree.alone for tree in trees], weights),
            [Predictions.mixed(each, weights) for each in by_folds],
            float(np.mean([tree.freedom for tree in trees])),
        )


@dataclass(frozen=True)
class Standing:
    """How a search stands, which says how closely a further mode is worth finding."""

    members: tuple[Member, ...] = ()
    #: The share of the best member's variance that is the surface's.
    surface_share: float = 0

    def rival_of(self, member: Member) -> float:
        """The evidence that it has to beat."""
        rivals = (each for each in self.members if not each.is_bolder_than(member))
        return max((each.log_evidence for each in rivals), default=-np.inf)


def by_evidence(candidates: list[Candidate]) -> list[Candidate]:
    """From the one with the most."""
    return sorted(candidates, key=lambda each: -each.log_evidence)
