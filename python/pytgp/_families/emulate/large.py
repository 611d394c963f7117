"""Builds the ensemble where there are too many sites to try every kind of member on them all.

docs/large-data.md tells the same story.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate import exactness, outliers, screening
from pytgp._families.emulate.fitter import ROUGH, Candidate
from pytgp._families.emulate.search import MANY_INPUTS, Ensemble, Search
from pytgp._families.emulate.states import SMOOTHNESSES, changed, entry
from pytgp._sampling import States

#: The stages that this search reports as progress.
STAGES = 8
#: Up to this many sites, the ordinary search is used.
MOST_SEARCHED = 500
#: A dense solver predicts from at most this many sites, and is fitted to at most this many.
MOST_DENSE, _MOST_DENSE_FITTED = 4000, 1200
#: Beyond `MOST_DENSE` sites, the ordinary search sees this many.
_SUBSET = 300
#: Vecchia's likelihood has this many terms, and the first of these numbers of neighbours.
#: Prediction takes the next number for as long as that lowers the CRPS by this share.
_TERMS, _NEIGHBOURS, _WORTHWHILE = 1500, (29, 62, 126, 254), 0.015
#: A CRPS below this share of the response's deviation is not worth more time.
_ENOUGH = 1e-4
_DENSE = {"neighbours": 0, "subset": 0}


@dataclass(frozen=True)
class LargeSearch(Search):
    #: The members of an earlier fit, whose scales are then the first to be tried.
    earlier: States | None = None

    @property
    def _is_moderate(self) -> bool:
        """Whether one dense solver can take all the sites."""
        return self.fitter.data.sites.count <= MOST_DENSE

    def run(self, runner: Runner) -> Ensemble:
        search, first = self, self._first_member(runner)
        if self.outliers and len(
            rows := outliers.among_many(self.fitter, first, self.unit, runner)
        ):
            search = self.without(rows)
            first = search._first_member(runner)
        runner.report(1, [])
        return Ensemble(search._ensemble(first, runner), search.fitter.set_aside)

    def _ensemble(self, first: States, runner: Runner) -> States:
        plain = self._best_smoothness(first, runner)
        runner.report(1, [])
        local = self._variants(plain, runner)
        runner.report(2, [])

        forest = self._forest(local, runner) if self.trees else []
        runner.report(2, [])

        if self.fitter.data.sites.count <= _MOST_DENSE_FITTED:
            return self._all_dense(local, forest, runner)
        return self._mostly_local(local, forest, runner)

    def _all_dense(self, local: list[Candidate], forest: list[Candidate], runner: Runner) -> States:
        """So few sites are weighed and drawn just as in the ordinary search."""
        singles, trees = (
            [self._solved(each, runner, **_DENSE) for each in some] for some in (local, forest)
        )
        singles, trees = exactness.settle(
            self.fitter, singles + self._dense_members(np.inf, runner), trees, runner
        )
        runner.report(2, [])
        return self._draw(singles + ([Candidate.forest(trees)] if trees else []), runner)

    def _mostly_local(
        self, local: list[Candidate], forest: list[Candidate], runner: Runner
    ) -> States:
        first, *rest = sorted(local + forest[:1], key=lambda each: each.crps)
        best, neighbours = self._with_more_neighbours(first, runner)
        rivals = [each for each in rest[:1] if each.crps < 1.03 * first.crps]
        candidates = [best, *(self._solved(each, runner, neighbours=neighbours) for each in rivals)]
        if self._is_moderate and forest:
            candidates.append(
                Candidate.forest([self._solved(tree, runner, **_DENSE) for tree in forest])
            )
        runner.report(1, [])
        # Where distant sites add little, a dense solver has nothing to offer.
        if self._is_moderate or (best.crps < 0.9 * first.crps and not self._is_enough(best)):
            candidates += self._dense_members(best.crps, runner)
        runner.report(1, [])
        return self._combine(candidates)

    # ---- Members with Vecchia's likelihood ----

    def _first_member(self, runner: Runner) -> States:
        """A dense fit to a few sites gives the search for neighbours its first scales."""
        few, on = dataclasses.replace(self.fitter, subset=_SUBSET), self.fitter.data.sites.varies
        if on.sum() > MANY_INPUTS:
            on = screening.select_inputs(dataclasses.replace(few, subset=MOST_SEARCHED), runner)
        if self.earlier is None:
            rough = few.fit(few.start(False, on), runner, ROUGH)
        else:
            leaf = {name: entry(self.earlier, name)[0] for name in ("log_rate", "log_nugget")}
            rough = changed(few.start(False, on), **leaf)
        # So few sites may see no signal, which would leave the scales without a gradient.
        start = changed(
            rough,
            neighbours=_NEIGHBOURS[0],
            subset=_TERMS,
            log_rate=entry(rough, "log_rate").clip(-3),
            log_nugget=entry(rough, "log_nugget").clip(-12, None if few.noise == "stated" else -1),
        )
        return self._fit(start, runner)

    def _fit(self, start: States, runner: Runner) -> States:
        return self.fitter.fit(start, runner, ROUGH)

    def _best_smoothness(self, middle: States, runner: Runner) -> States:
        own = SMOOTHNESSES.index("Matérn 5/2")
        directions = (("Matérn 7/2", "Gaussian"), SMOOTHNESSES[own - 1 :: -1])
        found = runner.map([partial(self._climb, middle, names) for names in directions])
        return max(found, key=_log_evidence)

    def _climb(self, member: States, smoothnesses: Sequence[str], runner: Runner) -> States:
        for name in smoothnesses:
            other = self._fit(changed(member, smoothness=name), runner)
            if _log_evidence(other) < _log_evidence(member):
                break
            member = other
        return member

    def _variants(self, plain: States, runner: Runner) -> list[Candidate]:
        """The plain member; then with a transform, with bends, and as a product, for as far as the
        evidence favours each."""
        line = [self.fitter.assess(plain, runner)]

        def extend(member: States) -> None:
            if _log_evidence(member) > line[-1].log_evidence + 3:
                line.append(self.fitter.assess(member, runner))

        if self._may_transform():
            extend(self._transformed(plain, runner, ROUGH))
        extend(self._fit(changed(line[-1].mode, bent=True), runner))
        if entry(plain, "on").sum() > 1 and not self._is_enough(line[-1]):
            rates = entry(line[-1].mode, "log_rate")
            weights = (2 * rates).clip(-20, 0)  # A slow input gets a small weight instead.
            start = changed(line[-1].mode, product=1, log_rate=rates.clip(0), logit_weight=weights)
            extend(self._fit(start, runner))
        return line

    def _forest(self, local: list[Candidate], runner: Runner) -> list[Candidate]:
        """No tree makes up for a root that is far behind another member."""
        root = self._root(local)
        if root.crps > 5 * min(each.crps for each in local):
            return []
        forest = self._tree(root.mode, 0, runner)
        more = range(1, 4) if forest and self._is_moderate else ()
        found = runner.map([partial(self._tree, root.mode, number) for number in more])
        return forest + [tree for some in found for tree in some]

    def _is_enough(self, candidate: Candidate) -> bool:
        return not self._is_moderate and bool(candidate.crps < _ENOUGH * self.fitter.values.std())

    # ---- Solvers for prediction ----

    def _solved(self, candidate: Candidate, runner: Runner, **solver: Any) -> Candidate:
        """With another solver in the leaves that have neighbours."""
        member, is_local = candidate.mode, entry(candidate.mode, "neighbours") > 0
        entries = {
            name: np.where(is_local, new, entry(member, name)) for name, new in solver.items()
        }
        return self.fitter.assess(changed(member, **entries), runner)

    def _with_more_neighbours(self, best: Candidate, runner: Runner) -> tuple[Candidate, int]:
        """The second number is always taken, for the sake of points in gaps."""
        chosen = _NEIGHBOURS[0]
        for count in _NEIGHBOURS[1:]:
            wider = self._solved(best, runner, neighbours=count)
            gain = 1 - wider.crps / max(best.crps, 1e-300)
            if gain > _WORTHWHILE / 3 or count == _NEIGHBOURS[1]:
                best, chosen = wider, count
            if not gain > _WORTHWHILE or (count > _NEIGHBOURS[1] and self._is_enough(best)):
                break
        return best, chosen

    def _dense_members(self, to_beat: float, runner: Runner) -> list[Candidate]:
        """Additive structure shows only over long distances. So the ordinary search is run on a
        subset, and its best members are given as many sites as a dense solver can take."""
        subset = MOST_SEARCHED if self._is_moderate else _SUBSET
        few = dataclasses.replace(self.fitter, subset=subset)
        found = Search(few, self.unit, False, self.transforms, False, self.seed).candidates(
            runner, 0
        )
        counts = self._stack(found).counts
        chosen = np.argsort(-counts, kind="stable")[
            : min(np.sum(counts > 0), 3 if self._is_moderate else 1)
        ]
        tasks = [partial(self._enlarged, found[i].mode, to_beat) for i in chosen]
        return [each for some in runner.map(tasks) for each in some]

    def _enlarged(self, member: States, to_beat: float, runner: Runner) -> list[Candidate]:
        before = self.fitter.assess(member, runner)
        member = self.fitter.fit(changed(member, subset=_MOST_DENSE_FITTED), runner, (6, 0.5))
        after = self.fitter.assess(member, runner)
        if self.fitter.data.sites.count <= _MOST_DENSE_FITTED:
            return [after]
        # The last step in size is like the one before, and may be expected to gain as much.
        if not self._is_moderate and after.crps**2 > 1.5 * to_beat * before.crps:
            return []
        return [self.fitter.assess(changed(member, subset=MOST_DENSE), runner)]

    def _combine(self, candidates: list[Candidate]) -> States:
        """Each distinct state costs a whole prediction, so there are few, each at its mode."""
        counts = self._stack(candidates).counts
        kept = np.argsort(-counts, kind="stable")[: 5 if self._is_moderate else 2]
        candidates = [candidates[i] for i in kept if counts[i] >= counts.max() / 6]
        stack, states = self._stack(candidates), []
        factors = stack.variance_factors * (
            1 if self.fitter.noise == "stated" else stack.widening(candidates)
        )
        for i in np.argsort(-stack.counts, kind="stable"):
            for _, member in zip(range(stack.counts[i]), cycle(candidates[i].members)):
                states.append(changed(member, s2=factors[i] * entry(member, "s2")))
        return States.join(states)


def _log_evidence(member: States) -> float:
    return float(member.lpost[0])
