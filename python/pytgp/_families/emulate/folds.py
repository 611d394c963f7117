"""Leaves out whole groups of rows, and says how far a point is from those that were run."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from pytgp import _engine
from pytgp._analysis.groups import Grouping
from pytgp._base import Floats, Ints, Runner
from pytgp._families.emulate.candidates import Predictions
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.sites import Sites
from pytgp._families.emulate.spec import Member


class Grouped(Protocol):
    @property
    def sites(self) -> Sites: ...
    @property
    def unit(self) -> Floats: ...
    @property
    def groupings(self) -> tuple[Grouping, ...]: ...


@dataclass(frozen=True)
class Folds:
    #: Which of the model's groupings.
    grouping: int
    #: For each fold: the rows that are predicted, and the sites that are hidden.
    parts: list[tuple[Ints, Ints]]
    #: How many groups there are. Blocks are made of independent sites, and those are counted.
    count: int

    @classmethod
    def of(cls, data: Grouped, number: int, kept: Ints, policy: Policy) -> Self:
        """The first and the last level always stay, since users ask between levels, not beyond."""
        grouping, site_of_row = data.groupings[number], data.sites.site_of_row
        labels, random = grouping.labels(data.unit), np.random.default_rng(0)
        count = int(labels.max()) + 1
        if grouping.kind == "levels":
            fold_of_group = np.arange(count) % policy.level_folds
            fold_of_group[[0, -1]] = -1
        else:
            fold_of_group = random.permutation(count) % policy.group_folds
        fold = fold_of_group[labels]
        asked = kept[fold[kept] >= 0]
        asked = np.sort(random.permutation(asked)[: policy.held_out_rows])
        parts = [
            (asked[fold[asked] == k], np.unique(site_of_row[fold == k]))
            for k in np.unique(fold[asked])
            if (fold[kept] != k).any()
        ]
        return cls(number, parts, data.sites.count if grouping.kind == "blocks" else count)

    @property
    def rows(self) -> Ints:
        return np.concatenate([rows for rows, _ in self.parts])

    def predict(
        self, target: _engine.Target, member: Member, values: Floats, runner: Runner
    ) -> Predictions:
        """`values` has all the target's rows."""
        document = member.to_document()
        found = [target.held_out(document, rows, hidden, runner) for rows, hidden in self.parts]
        return Predictions.of(np.hstack(found), values[self.rows])


class Novelty:
    """For each grouping, a number from 0 at the groups that were run to 1 where a point is as far
    from them as a held-out group is. Its square grows as a random walk's variance does."""

    def __init__(
        self, groupings: Sequence[Grouping], unit: Floats, periodic: Collection[int]
    ) -> None:
        from scipy.spatial import KDTree

        self._groupings = groupings
        self._trees = [
            KDTree(
                np.unique(unit[:, each.columns], axis=0),
                boxsize=np.isin(each.columns, list(periodic)) * 1.0,
            )
            for each in groupings
        ]

    def __call__(self, unit: Floats) -> Floats:
        found = np.empty((len(unit), len(self._trees)))
        for k, (each, tree) in enumerate(zip(self._groupings, self._trees, strict=True)):
            furthest = each.radius + each.reach
            distances = tree.query(unit[:, each.columns], distance_upper_bound=furthest)[0]
            found[:, k] = np.sqrt(np.clip((distances - each.radius) / each.reach, 0, 1))
        return found
