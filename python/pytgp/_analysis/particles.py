"""Moves standard normal points, a step at a time, to where a score wants them.

This is sequential Monte Carlo (Del Moral and others, 2006). It starts from the whole prior, so it
finds separate modes and their weights, and it sets its own steps. Each call of the score is for all
the points at once, which is how an emulator is fastest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from pytgp._analysis.gaussians import Gaussians
from pytgp._analysis.mixture import evenly_by_weight
from pytgp._base import Floats
from pytgp._input.law import quasi_normal

#: From a row of normal numbers for each point, to a number for each.
Score = Callable[[Floats], Floats]
#: Is told what share of the work is done.
Report = Callable[[float], None]

#: A step of tempering keeps this share of the effective points, and a level this share of them.
_KEPT_BY_TEMPERING, _KEPT_BY_LEVEL = 0.4, 0.25
_MOST_STEPS = 200
#: Between steps, points move until they are this little correlated with where they were, but at
#: most so many times.
_MEMORY, _MOST_MOVES = 0.35, 40
#: The mixture is fitted again after so many moves. A kind of move that does badly is still given
#: this much of the best one's use, and turns aim to have this share accepted.
_MOVES_PER_MIXTURE, _LEAST_USE, _ACCEPTED = 8, 0.1, 0.35
#: No share below this is sought.
LEAST_SHARE = 1e-13
#: A jump is drawn from a mixture that follows the points, or this often from a wider one.
_WIDE_SHARE = 0.15


@dataclass
class Particles:
    score: Score
    random: np.random.Generator
    points: Floats
    scores: Floats
    #: From scores to the log of what the prior is multiplied by, at the present step.
    log_factor: Callable[[Floats], Floats] = np.zeros_like
    #: Of a turn. It is tuned as they go.
    angle: float = 0.7

    @classmethod
    def of_prior(
        cls, score: Score, count: int, dimensions: int, random: np.random.Generator
    ) -> Self:
        points = quasi_normal(count, dimensions, random)
        return cls(score, random, points, score(points))

    def temper(self, report: Report, power: float = 1) -> bool:
        """To the prior times exp(power × score). It says whether it got there."""
        reached = 0.0
        for step in range(_MOST_STEPS):
            rise = _bearable_rise(self.scores, power - reached)
            reached = power if rise == power - reached else reached + rise
            self.resample(np.exp(rise * (self.scores - self.scores.max())), len(self.points))
            self.log_factor = partial(np.multiply, reached)
            self.mix(_MEMORY, _MOST_MOVES)
            report(1 - 0.85 ** (step + 1))
            if reached == power:
                return True
        return False

    def rescored(self, score: Score, report: Report) -> bool:
        """Once tempered, to the target of another score. If that is far off, it starts anew."""
        scores, self.score = score(self.points), score
        changes = scores - self.scores
        if _bearable_rise(changes, 1) < 1:
            self.points = quasi_normal(len(scores), self.points.shape[1], self.random)
            self.scores = score(self.points)
            return self.temper(report)
        self.scores = scores
        self.resample(np.exp(changes - changes.max()), len(scores))
        return True

    def descend(self, report: Report) -> float:
        """To the prior where the score is at most 0, by subset simulation (Au and Beck, 2001). It
        gives the prior's share there, which is 0 if no such point is found."""
        share = 1.0
        while share > LEAST_SHARE:
            level = max(float(np.quantile(self.scores, _KEPT_BY_LEVEL, method="lower")), 0)
            if level > 0 and level == self.scores.max():  # Most are on a plateau.
                level = float(self.scores[self.scores < level].max(initial=-1))
            is_kept = self.scores <= level
            if not is_kept.any():
                return 0
            level, share = max(level, 0), share * min(is_kept.mean(), 1 if level <= 0 else 0.9)
            self.resample(is_kept.astype(np.float64), len(self.points))
            self.keep_below(level)
            self.mix(_MEMORY if not is_kept.all() else 1, _MOST_MOVES)
            report(np.log(share) / np.log(LEAST_SHARE))
            if level == 0:
                return share
        return 0

    def keep_below(self, level: float) -> None:
        """From now on, no point moves to a score above this."""
        self.log_factor = lambda scores: np.where(scores <= level, 0, -np.inf)

    def resample(self, weights: Floats, count: int) -> None:
        chosen = evenly_by_weight(
            weights / weights.sum(), count, self.random.uniform(1e-9, 1 - 1e-9)
        )
        self.points, self.scores = self.points[chosen], self.scores[chosen]

    def mix(self, memory: float, most_moves: int) -> float:
        """Each kind of move is tried, and then used as often as it has carried the points far. It
        gives the largest correlation of any coordinate, or the score, with what it was."""
        if self.points.shape[1] == 0 or memory >= 1:
            return 0
        start = before = self._traits()
        gains, remembered = np.zeros(3), 1.0
        for move in range(most_moves):
            if move % _MOVES_PER_MIXTURE == 0:
                kinds = partial(self._jump, self._mixtures()), self._turn, self._stride
            chances = gains + _LEAST_USE * gains.max() + 1e-300
            kind = move if move < len(kinds) else self.random.choice(3, p=chances / chances.sum())
            kinds[kind]()
            after = self._traits()
            gains[kind], before = np.mean((after - before) ** 2, axis=0).min(), after
            remembered = float(np.mean(start * after, axis=0).max())
            if remembered < memory:
                break
        return max(remembered, 0)

    def _traits(self) -> Floats:
        values = np.column_stack([self.points, self.scores])
        return np.asarray((values - values.mean(axis=0)) / values.std(axis=0).clip(1e-150))

    def _mixtures(self) -> list[Gaussians]:
        """For each half of the points, one that follows the other half. One that followed the very
        points that it moves would flatter them, and shrink them a little more at each step. Copies
        of a point lie side by side, so the halves have few in common."""
        found = []
        for half in np.array_split(self.points, 2)[::-1]:
            own = Gaussians.fitted(half, self.random)
            wide = own.widened(1 + 4 / np.sqrt(half.shape[1]))
            found.append(Gaussians.joined([own, wide], [1 - _WIDE_SHARE, _WIDE_SHARE]))
        return found

    def _jump(self, mixtures: list[Gaussians]) -> None:
        """To anywhere that other points are, which also evens out the modes."""
        places, ratios = [], []
        for half, mixture in zip(np.array_split(self.points, 2), mixtures, strict=True):
            levels, normal = self.random.random(len(half)), self.random.standard_normal(half.shape)
            places.append(mixture.placed(levels, normal))
            ratios.append(mixture.log_density(half) - mixture.log_density(places[-1]))
        proposed = np.vstack(places)
        self._move(proposed, self._prior_ratios(proposed) + np.concatenate(ratios))

    def _turn(self) -> None:
        """Towards a fresh draw of the prior (Cotter and others, 2013), which suits many inputs."""
        fresh = self.random.standard_normal(self.points.shape)
        accepted = self._move(np.cos(self.angle) * self.points + np.sin(self.angle) * fresh, 0)
        self.angle = min(self.angle * np.exp(3 * (accepted - _ACCEPTED)), np.pi / 2)

    def _stride(self) -> None:
        """Along the difference of two other points (ter Braak, 2006), to follow a ridge."""
        count, dimensions = self.points.shape
        first, second = self.points[self.random.integers(count, size=(2, count))]
        sizes = 2.38 / np.sqrt(2 * dimensions) * 10 ** self.random.uniform(-1, 0, (count, 1))
        proposed = self.points + sizes * (first - second)
        self._move(proposed, self._prior_ratios(proposed))

    def _prior_ratios(self, proposed: Floats) -> Floats:
        return np.asarray(np.sum(self.points**2 - proposed**2, axis=1) / 2)

    def _move(self, proposed: Floats, log_ratios: Floats | float) -> float:
        """It gives the share that was accepted."""
        scores = self.score(proposed)
        log_ratios = log_ratios + self.log_factor(scores) - self.log_factor(self.scores)
        is_accepted = log_ratios > -self.random.exponential(size=len(scores))
        self.points = np.where(is_accepted[:, None], proposed, self.points)
        self.scores = np.where(is_accepted, scores, self.scores)
        return float(is_accepted.mean())


def _bearable_rise(scores: Floats, most: float) -> float:
    """The largest power of their exponentials that leaves enough effective points, up to `most`."""
    below, rise = scores[np.isfinite(scores)] - scores.max(), most
    while rise > 1e-300:
        weights = np.exp(rise * below)
        if weights.sum() ** 2 >= _KEPT_BY_TEMPERING * len(weights) * np.sum(weights**2):
            break
        rise *= 0.8
    return rise
