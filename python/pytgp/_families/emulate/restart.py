"""Goes on from an earlier fit: its members are fitted again, in place of a new search."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate import exactness
from pytgp._families.emulate.fitter import QUICK, Candidate
from pytgp._families.emulate.search import STAGES, Search
from pytgp._families.emulate.states import changed, entry, first_leaves
from pytgp._sampling import States

_MOST_MEMBERS = 4


@dataclass(frozen=True)
class Restart(Search):
    earlier: States

    def candidates(self, runner: Runner, report: int = 1) -> list[Candidate]:
        """Any trees are grown again, from a plain radial member."""
        fitter, earlier = self.fitter, self.earlier
        starts = [start for member in self._kinds() if (start := self._adapted(member)) is not None]
        has_trees = self.trees and (earlier.leaf_counts > 1).any()
        if has_trees or not starts:
            _, on, _ = self._starts(runner)[0]
            starts.insert(0, fitter.start(False, on))
        found = runner.each([partial(self._refitted, start) for start in starts])
        forest = [
            tree
            for number in range(2 * has_trees)
            for tree in self._tree(found[0].mode, number, runner)
        ]
        found, forest = exactness.settle(fitter, found, forest, runner)
        runner.report(report * (STAGES - 1), [])
        return found + ([Candidate.forest(forest)] if forest else [])

    def _kinds(self) -> list[States]:
        """One state of each kind of member without a tree, from the kind with the most weight."""
        earlier, single = self.earlier, np.flatnonzero(self.earlier.leaf_counts == 1)
        names = ("product", "smoothness", "bent", "transformed", "on")
        kinds = np.column_stack([entry(earlier, name) for name in names])[
            first_leaves(earlier)[single]
        ]
        firsts = np.sort(np.unique(kinds, axis=0, return_index=True)[1])
        return [earlier.take([i]) for i in single[firsts[:_MOST_MEMBERS]].tolist()]

    def _adapted(self, member: States) -> States | None:
        """To the new data, which may show noise or rule out a transform."""
        fitter, values = self.fitter, self.fitter.values
        nugget = entry(member, "log_nugget") if entry(member, "noisy")[0] else -15
        on = entry(member, "on")[0] * fitter.data.sites.varies
        start = changed(
            member, noisy=fitter.noise != "none", log_nugget=nugget, on=on, neighbours=0, subset=0
        )
        if entry(member, "transform_a")[0] == entry(member, "transform_b")[0]:
            return start
        if not self._may_transform():
            return None
        if entry(member, "transformed")[0] == 2:
            return start
        return changed(start, transform_a=self._pole_at_zero()) if values.min() > 0 else None

    def _refitted(self, start: States, runner: Runner) -> Candidate:
        return self.fitter.assess(self.fitter.fit(start, runner, QUICK), runner)
