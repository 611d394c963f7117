"""A fitted member, or a forest of them, with how it predicts rows that were left out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pytgp._analysis.scores import normal_crps
from pytgp._base import Floats, Ints
from pytgp._families.emulate.spec import Member

#: Sets of neighbouring sites, each with the power of its likelihood. See cpp/emulate/batches.hpp.
Batches = list[tuple[Ints, float]]


@dataclass(frozen=True)
class Mode:
    """A member at its most probable parameters, given these batches."""

    member: Member
    batches: Batches


@dataclass(frozen=True, eq=False)
class Candidate:
    #: One, or the trees of a forest with equal weights.
    modes: list[Mode]
    #: At each assessed row: the error of the mean, and the variances of the surface and the noise.
    errors: Floats
    surface: Floats
    noise: Floats
    #: The effective number of parameters that were fitted.
    freedom: float

    @property
    def member(self) -> Member:
        return self.modes[0].member

    @property
    def batches(self) -> Batches:
        return self.modes[0].batches

    @cached_property
    def log_evidence(self) -> float:
        return max(mode.member.log_evidence for mode in self.modes)

    @property
    def variances(self) -> Floats:
        return self.surface + self.noise

    @cached_property
    def row_crps(self) -> Floats:
        return normal_crps(self.errors, self.variances)

    @cached_property
    def crps(self) -> float:
        return float(self.row_crps.mean())

    @classmethod
    def forest(cls, trees: list[Self]) -> Self:
        if len(trees) == 1:
            return trees[0]
        errors = np.array([tree.errors for tree in trees])
        return cls(
            [tree.modes[0] for tree in trees],
            errors.mean(axis=0),
            np.mean([tree.surface for tree in trees], axis=0) + errors.var(axis=0),
            np.mean([tree.noise for tree in trees], axis=0),
            float(np.mean([tree.freedom for tree in trees])),
        )


def by_evidence(candidates: list[Candidate]) -> list[Candidate]:
    """From the one with the most."""
    return sorted(candidates, key=lambda each: -each.log_evidence)
