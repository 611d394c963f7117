"""Builds the ensemble for one target. docs/emulate.md tells the same story."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from pytgp._base import Bools, Floats, Ints, Runner
from pytgp._families.emulate import exactness, outliers, screening
from pytgp._families.emulate.fitter import THOROUGH, Candidate, Effort, Fitter
from pytgp._families.emulate.stacking import Stack
from pytgp._families.emulate.states import SMOOTHNESSES, changed, entry
from pytgp._sampling import States

#: The stages that a search reports as progress.
STAGES = 4
#: With more inputs than this they are screened first, and with more than the second no member has
#: both all of them and all the options.
_FEW_INPUTS, MANY_INPUTS = 20, 40
#: With fewer sites, a transform's pole is not learned.
_LEAST_SITES_FOR_POLE = 20
_TREES, _DISORDER = 8, 0.6


@dataclass(frozen=True)
class Ensemble:
    #: With equal weights. The first is from the candidate with the most weight.
    states: States
    set_aside: Ints


@dataclass(frozen=True)
class Search:
    fitter: Fitter
    unit: Floats
    #: What members may have.
    trees: bool
    transforms: bool
    outliers: bool
    seed: int

    def run(self, runner: Runner) -> Ensemble:
        search, candidates = self, self.candidates(runner)
        if self.outliers:
            search, candidates = self._without_outliers(candidates, runner)
        states = search._draw(candidates, runner)
        runner.report(1, [])
        return Ensemble(states, search.fitter.set_aside)

    def candidates(self, runner: Runner, report: int = 1) -> list[Candidate]:
        """First the two forms of kernel, then each with other smoothnesses, then a forest."""
        starts = self._starts(runner)
        lines = runner.each([partial(self._first_members, *start) for start in starts])
        candidates = [each for line in lines for each in line]
        runner.report(report, [])

        varied = [each for line in lines if len(line) > 1 for each in (line[0], line[-1])]
        tasks = [partial(self._other_smoothnesses, each) for each in varied]
        root = self._root(lines[0]).mode
        tasks += [partial(self._tree, root, 0)] if self.trees else []
        found = runner.each(tasks)
        forest = found.pop() if self.trees else []
        candidates += [each for some in found for each in some]
        runner.report(report, [])

        leading = sorted(candidates, key=lambda each: -each.log_evidence)[:3]
        tasks = [partial(self._fewer_inputs, each) for each in leading]
        if forest and forest[0].crps < 1.3 * min(each.crps for each in candidates):
            tasks += [partial(self._tree, root, number) for number in range(1, _TREES)]
        found = runner.each(tasks)
        candidates += [each for some in found[: len(leading)] for each in some]
        forest += [each for some in found[len(leading) :] for each in some]
        candidates, forest = exactness.settle(self.fitter, candidates, forest, runner)
        runner.report(report, [])
        return candidates + ([Candidate.forest(forest)] if forest else [])

    # ---- Members without a tree ----

    def _starts(self, runner: Runner) -> list[tuple[bool, Bools, bool]]:
        """Whether each is a product, its inputs, and whether it gets all the options."""
        every = self.fitter.data.sites.varies
        if every.sum() <= min(_FEW_INPUTS, max(self.fitter.count / 4, 6)):
            return [(False, every, True), (True, every, True)]
        chosen = screening.select_inputs(self.fitter, runner)
        starts = [(False, chosen, True), (True, chosen, True)]
        if every.sum() > MANY_INPUTS:
            return [*starts, (False, every, False)]
        return [(False, every, True), (True, every, True), *starts]

    def _first_members(
        self, product: bool, on: Bools, options: bool, runner: Runner
    ) -> list[Candidate]:
        """A plain member, then the same with a transform, and then with bent inputs too."""
        fitter, start = self.fitter, self.fitter.start(product, on)
        plain = fitter.fit(start, runner)
        # In a few inputs, what looks like noise may be detail just above the spacing of the sites.
        finest = np.log(fitter.count) / max(on.sum(), 1) - 0.7
        if finest > 1.5:
            fine = fitter.fit(changed(start, log_rate=min(finest, 8)), runner)
            plain = fine if fine.lpost[0] > plain.lpost[0] else plain
        line = [fitter.assess(plain, runner)]
        if options and self._may_transform():
            transformed = self._transformed(plain, runner)
            line += [] if transformed is plain else [fitter.assess(transformed, runner)]
        if options:
            line.append(fitter.candidate(changed(line[-1].mode, bent=True), runner))
        return line

    def _may_transform(self) -> bool:
        """A transform could make the density of many equal values infinite, at either end."""
        values = self.fitter.values
        ties = max(np.sum(values == values.min()), np.sum(values == values.max()))
        copies = len(values) / self.fitter.data.sites.count
        enough = len(np.unique(values)) >= 8 and ties <= max(2 * copies, 0.03 * len(values))
        return self.transforms and self.fitter.noise != "stated" and bool(enough)

    def _transformed(self, plain: States, runner: Runner, effort: Effort = THOROUGH) -> States:
        """A positive response keeps its pole at 0, and so its sign, unless the data object."""
        fitter, values = self.fitter, self.fitter.values
        free = plain
        if fitter.count >= _LEAST_SITES_FOR_POLE:
            free = fitter.fit(changed(plain, transformed=2), runner, effort)
        if not 0 < 5 * values.min() < values.max():
            return free
        solver = {name: entry(plain, name) for name in ("neighbours", "subset", "smoothness")}
        fresh = fitter.start(entry(plain, "product")[0], entry(plain, "on")[0])
        logarithm = changed(fresh, transform_a=self._pole_at_zero(), **solver)
        powers = [fitter.fit(logarithm, runner, effort)]
        powers.append(fitter.fit(changed(powers[0], transformed=1), runner, effort))
        best = max(powers, key=lambda each: each.lpost[0])
        return free if free.lpost[0] > best.lpost[0] + 3 else best

    def _pole_at_zero(self) -> float:
        values = self.fitter.values
        return float(min(np.log(values.max()) - np.log(values.min()), 60))

    def _other_smoothnesses(self, middle: Candidate, runner: Runner) -> list[Candidate]:
        """Outwards from Matérn 5/2, in each direction until the evidence has clearly fallen."""
        found, own = [], SMOOTHNESSES.index("Matérn 5/2")
        for names in (SMOOTHNESSES[own + 1 :], SMOOTHNESSES[own - 1 :: -1]):
            last = middle
            for name in names:
                last = self.fitter.candidate(changed(last.mode, smoothness=name), runner)
                found.append(last)
                if last.log_evidence < middle.log_evidence - 6 and last.crps > middle.crps:
                    break
        return found

    def _fewer_inputs(self, candidate: Candidate, runner: Runner) -> list[Candidate]:
        on = screening.needed_inputs(self.fitter, candidate.mode, runner, cost=1)
        if on.sum() in (0, entry(candidate.mode, "on").sum()):
            return []
        fewer = self.fitter.candidate(changed(candidate.mode, on=on), runner)
        return [dataclasses.replace(fewer, freedom=max(fewer.freedom, candidate.freedom))]

    # ---- Trees ----

    def _root(self, line: list[Candidate]) -> Candidate:
        """Trees grow from the plain radial member, or its transformed one if that is far better.

        A learned pole is not passed on: regions would be spent on the kink that it can leave.
        """
        plain, other = line[0], line[min(1, len(line) - 1)]
        clearly = other.log_evidence > plain.log_evidence + 10 and other.crps < plain.crps
        is_simple = not entry(other.mode, "bent").any() and entry(other.mode, "transformed")[0] < 2
        return other if clearly and is_simple else plain

    def _tree(self, root: States, number: int, runner: Runner) -> list[Candidate]:
        """The first tree is greedy, and the others less so."""
        tree = self.fitter.tree(root, _DISORDER if number else 0, self.seed + number, runner)
        return [] if tree is None else [tree]

    # ---- Outliers, weights and draws ----

    def without(self, rows: Ints) -> Self:
        return dataclasses.replace(self, fitter=dataclasses.replace(self.fitter, set_aside=rows))

    def _without_outliers(
        self, candidates: list[Candidate], runner: Runner
    ) -> tuple["Search", list[Candidate]]:
        """Rows are set aside only if that explains them better than any transform or tree does."""
        rows = outliers.suspects(self.fitter, candidates[0].mode, self.unit, runner)
        if len(rows) == 0:
            return self, candidates
        search = self.without(rows)
        cleaner = search.candidates(runner, report=0)
        with_all, without = (
            max(each.log_evidence for each in some) for some in (candidates, cleaner)
        )
        if outliers.log_evidence(search.fitter, without) > with_all + 3:
            return search, cleaner
        return self, candidates

    def _stack(self, candidates: list[Candidate]) -> Stack:
        fitter, random = self.fitter, np.random.default_rng([self.seed, 1])
        return Stack.of(candidates, len(fitter.kept), fitter.noise != "stated", random)

    def _draw(self, candidates: list[Candidate], runner: Runner) -> States:
        fitter, random = self.fitter, np.random.default_rng(self.seed)
        stack = self._stack(candidates)
        tasks, factors = [], []
        for i in np.argsort(-stack.counts, kind="stable"):
            members = candidates[i].members
            for member, share in zip(
                members, np.array_split(np.arange(stack.counts[i]), len(members)), strict=True
            ):
                if len(share):
                    seed = int(random.integers(2**63))
                    tasks.append(partial(fitter.draw, member, len(share), seed))
                    factors.append(stack.variance_factors[i])
        drawn = zip(runner.each(tasks), factors, strict=True)
        return States.join(
            [changed(states, s2=factor * entry(states, "s2")) for states, factor in drawn]
        )
