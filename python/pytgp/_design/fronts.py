"""The geometry of several objectives. A row of losses has one for each, and less is better."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._base import Bools, Floats, Ints

#: Without a reference, it lies this share of the front's extent beyond the front's worst values.
_BEYOND = 0.1


def is_unbeaten(losses: Floats) -> Bools:
    """Whether no other row is as good in every objective, and better in one."""
    found = np.ones(len(losses), dtype=bool)
    for i in np.lexsort(losses.T):
        if found[i]:
            found &= (losses < losses[i]).any(axis=1) | (losses == losses[i]).all(axis=1)
    return found


def usual_reference(front: Floats, ranges: Floats) -> Floats:
    """A front of few runs may have no extent yet, so the ranges of all results count a little."""
    extents = np.ptp(front, axis=0) + ranges / len(front) ** 2
    return np.asarray(front.max(axis=0) + _BEYOND * np.where(extents > 0, extents, 1))


@dataclass(frozen=True)
class OpenBoxes:
    """Disjoint boxes that make up what beats the reference, and is beaten by no run.

    There is one for each local upper bound, as in Lacour, Klamroth and Fonseca (2017). The work is
    done on ranks, which have no ties.
    """

    #: A column for each objective: minus infinity, the front's losses in order, and the reference.
    levels: Floats
    #: For each box and objective, the rows of `levels` at its two ends.
    lower: Ints
    upper: Ints

    @classmethod
    def of(cls, losses: Floats, reference: Floats) -> Self:
        front = np.unique(losses[(losses < reference).all(axis=1)], axis=0)
        front = front[is_unbeaten(front)]
        (count, objectives), own = front.shape, np.arange(len(reference))
        ranks = 1 + np.argsort(np.argsort(front, axis=0, kind="stable"), axis=0)
        # defining[b, k] is the point that stops bound b in objective k. The bound is the diagonal.
        defining = (count + 1) * np.eye(objectives, dtype=np.int64)[None]
        for point in ranks:
            is_cut = (point < defining[:, own, own]).all(axis=1)
            cut, kept = defining[is_cut], [defining[~is_cut]]
            for k in own:
                new = cut[point[k] > np.delete(cut[:, :, k], k, axis=1).max(axis=1)]
                new[:, k] = point
                kept.append(new)
            defining = np.concatenate(kept)
        levels = np.vstack([np.full(objectives, -np.inf), np.sort(front, axis=0), reference])
        return cls(levels, np.triu(defining, 1).max(axis=1), defining[:, own, own])

    @property
    def hypervolume(self) -> float:
        """Of what the runs beat, up to the reference."""
        levels = np.maximum(self.levels, self.levels[1])
        lower, upper = (np.take_along_axis(levels, each, 0) for each in (self.lower, self.upper))
        return float(np.prod(levels[-1] - levels[0]) - np.prod(upper - lower, axis=1).sum())
