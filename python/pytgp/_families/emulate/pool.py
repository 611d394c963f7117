"""What the stages of a search share: the candidates so far, and what they may be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Self

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate, Standing
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.log import Log
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.spec import Member

#: Stages that only add to the pool, and need nothing of the others in their group, by the first of
#: that group. They run side by side, since each has work that only one thread can do.
_GROUPS = {"boundaries": "directions", "trends": "scales", "trees": "scales"}


@dataclass(frozen=True)
class Brief:
    """What the caller asks of a search."""

    seed: int
    #: By the name of a stage, why it is not to run.
    barred: dict[str, str]
    #: The members of an earlier fit to go on from. Those with more weight come first.
    earlier: Sequence[Member] = ()


@dataclass
class Pool:
    fitter: Fitter
    brief: Brief
    log: Log = field(default_factory=Log)
    #: The candidates without a tree, and those with one.
    singles: list[Candidate] = field(default_factory=list)
    trees: list[Candidate] = field(default_factory=list)
    #: Each is a plain member, and then that member with more and more options.
    lineages: list[list[Candidate]] = field(default_factory=list)
    #: Those of `singles` whose noise or whose constant mean the data have refuted.
    superseded: list[Candidate] = field(default_factory=list)
    #: The first member that was fitted, which others are held against.
    first: Member | None = None

    @property
    def policy(self) -> Policy:
        return self.fitter.policy

    @property
    def current(self) -> list[Candidate]:
        return [each for each in self.singles if each not in self.superseded]

    @property
    def candidates(self) -> list[Candidate]:
        """The trees count as one forest."""
        return self.current + ([Candidate.forest(self.trees)] if self.trees else [])

    @property
    def plain(self) -> Member:
        assert self.first is not None
        return self.fitter.dressed(self.first)

    def contenders(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Those that are worth more time. Groups blur the scores, and there all are."""
        if self.fitter.folds:
            return list(candidates)
        return [
            each
            for each in candidates
            if not any(self._outclasses(rival, each) for rival in candidates)
        ]

    def _outclasses(self, rival: Candidate, candidate: Candidate) -> bool:
        return (
            rival.log_evidence > candidate.log_evidence + self.policy.outclassing_evidence
            and rival.crps * self.policy.outclassing_crps < candidate.crps
            and not rival.member.is_bolder_than(candidate.member)
        )

    def add(self, candidate: Candidate, origin: Candidate | None = None) -> None:
        (self.trees if candidate.member.is_tree else self.singles).append(candidate)
        self.first = self.first or candidate.member
        if origin is None:
            self.log.tried(candidate)
        else:
            self.log.varied(candidate, origin)

    def extend(self, lineage: list[Candidate], candidate: Candidate) -> None:
        self.add(candidate, lineage[-1])
        lineage.append(candidate)

    def admit(self, candidate: Candidate, origin: Candidate) -> bool:
        """Add it, unless it predicts clearly worse than its origin."""
        if candidate.crps > self.policy.hopeless_lineage * origin.crps:
            self.log.tried(candidate, "dropped, as it predicts poorly what it has not been shown")
            return False
        self.add(candidate, origin)
        return True

    def start_lineage(self, candidate: Candidate, origin: Candidate) -> None:
        if self.admit(candidate, origin):
            self.lineages.append([candidate])

    def _standing(self) -> Standing:
        """Evidence of stand-ins is not comparable from one stage to the next."""
        if not self.current or self.fitter.likelihood is not None:
            return Standing()
        best = min(self.current, key=lambda each: each.crps)
        return Standing(tuple(each.member for each in self.current), 1 - best.alone.noise_share)

    def random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.brief.seed, purpose])

    def run(self, stages: "Stages", runner: Runner, steps: int = 0) -> None:
        """Each stage reports so many steps of progress."""
        for _, group in groupby(stages.items(), lambda pair: _GROUPS.get(pair[0], pair[0])):
            self.fitter = self.fitter.against(self._standing())
            named = list(group)
            if len(named) == 1:
                self._run_stage(*named[0], runner)
            else:
                self._run_side_by_side(named, runner)
            runner.report(steps * len(named), [])

    def _run_stage(self, name: str, stage: "Stage", runner: Runner) -> Self:
        self.log.stage = name
        if name in self.brief.barred:
            self.log.remark(f"not tried: {self.brief.barred[name]}")
        else:
            stage(self, runner)
        return self

    def _run_side_by_side(self, named: list[tuple[str, "Stage"]], runner: Runner) -> None:
        """Each has a copy of the pool as it stands, and what they add is joined in their order."""
        before = self._fork()
        tasks = [partial(self._fork()._run_stage, *each) for each in named]
        for own in runner.each_here(tasks):
            self.log.entries += own.log.entries
            self.singles += own.singles[len(before.singles) :]
            self.trees += own.trees[len(before.trees) :]
            self.lineages += own.lineages[len(before.lineages) :]
            self.superseded += own.superseded[len(before.superseded) :]

    def _fork(self) -> Self:
        """With an empty log, and with lists that can grow apart from these."""
        return replace(
            self,
            log=Log(),
            singles=list(self.singles),
            trees=list(self.trees),
            lineages=list(self.lineages),
            superseded=list(self.superseded),
        )


#: It looks at the pool, and adds candidates or replaces some.
Stage = Callable[[Pool, Runner], None]
#: By name and in order.
Stages = dict[str, Stage]
