"""Finds members that predict absurd values between the runs, which leaving rows out cannot show."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from pytgp._base import Floats, Runner
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Transformed


@dataclass(frozen=True)
class Guard:
    fitter: Fitter
    #: Points all over the box, as the engine takes them.
    probes: Floats
    #: At each: how far below the data a mean may be, and how far above, in ranges of the data.
    allowed: Floats

    @classmethod
    def of(cls, fitter: Fitter, plain: Member, runner: Runner) -> Self:
        """Where even a plain member leaves the range of the data, others may go much further."""
        policy, probes = fitter.policy, fitter.data.probes(fitter.policy.guard_probes)
        excess, _ = _excess(fitter, plain, probes, runner)
        return cls(fitter, probes, policy.wild_ranges + policy.supported_growth * excess.clip(0))

    def is_wild(self, member: Member, runner: Runner) -> bool:
        """Whether it goes further than that somewhere. One may if it is sure, and has a reason:
        a transform, or a cheaper code that has been run there."""
        return self._strays(member, *_excess(self.fitter, member, self.probes, runner))

    def _strays(self, member: Member, excess: Floats, sd: Floats) -> bool:
        """At the first so many probes."""
        has_reason = member.is_transformed or member.is_guided
        is_excused = has_reason & (sd < self.fitter.policy.unsure_share * excess)
        is_tamed = getattr(member.leaf.outcome, "is_tamed", False)
        allowed = self.allowed[:, : len(sd)] + is_tamed * self.fitter.policy.tamed_ranges
        return bool(np.any((excess > allowed) & ~is_excused) or not np.isfinite(sd).all())

    def with_tame_transform(self, member: Member, runner: Runner) -> Member:
        """Where few runs span decades, the far tail of a logarithm would make its mean absurd."""
        outcome = member.leaf.outcome
        if not isinstance(outcome, Transformed) or not self.is_wild(member, runner):
            return member
        return member.with_terms(outcome=replace(outcome, is_tamed=True))

    def tamed(self, drawn: list[Member], mode: Member, runner: Runner) -> list[Member]:
        """With the mode in place of those that are wild, or far wilder than it is a little outside
        the box. There a transform turns a large latent variance into a huge mean."""
        policy = self.fitter.policy
        outer = self.probes[: policy.outer_probes].copy()
        has_regions = mode.is_tree or mode.leaf.edges  # A drawn boundary can leave a small one.
        inner = self.probes if has_regions else self.probes[: len(outer)]
        numbers = self.fitter.data.data.schema.continuous
        outer[:, :numbers] += 2 * policy.outer_margin * (outer[:, :numbers] - 0.5)
        of_mode, _ = _excess(self.fitter, mode, outer, runner)
        allowed = policy.wild_ranges + policy.outer_growth * of_mode.clip(0)

        @cache  # A rejected step repeats the draw before it.
        def is_tame(member: Member) -> bool:
            excess, sd = _excess(self.fitter, member, np.vstack([inner, outer]), runner)
            inside, outside = np.hsplit(excess, [len(inner)])
            return not (self._strays(member, inside, sd[: len(inner)]) or (outside > allowed).any())

        return [each if is_tame(each) else mode for each in drawn]


def tame_factor(fitter: Fitter, member: Member, factor: float, runner: Runner) -> float:
    """As much of a factor on the surface's variance as moves the mean by under its deviation.
    A transformed member's mean depends on that variance, and near a pole without bound."""
    if factor <= 1 or not member.is_transformed:
        return factor
    probes = fitter.data.probes(fitter.policy.guard_probes)
    mean, variance = fitter.surface_at(member, probes, runner)
    for tried in factor ** np.array([1, 0.5, 0.25]):
        moved, _ = fitter.surface_at(member.widened(float(tried)), probes, runner)
        if np.mean((moved - mean) ** 2) < fitter.policy.largest_shift**2 * variance.mean():
            return float(tried)
    return 1


def _excess(
    fitter: Fitter, member: Member, probes: Floats, runner: Runner
) -> tuple[Floats, Floats]:
    """Of its mean below the data and above them, and its deviation. All are in ranges."""
    mean, variance = fitter.surface_at(member, probes, runner)
    low, width = fitter.target.span()
    return np.array([low - mean, mean - low - width]) / width, np.sqrt(variance) / width
