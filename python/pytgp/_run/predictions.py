"""Predictive summaries at X and XX: what to ask of the engine, and R's fields from its answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from statistics import NormalDist

import numpy as np

from pytgp import _engine
from pytgp._engine import Improvement, Variance
from pytgp._input import memory
from pytgp._input.options import Options
from pytgp._input.problem import Problem, complete, spread
from pytgp._run.host import Host
from pytgp._run.posterior import Posterior
from pytgp._run.records import Request
from pytgp._run.sample import Sample
from pytgp._types import Bools, Floats

#: Exact quantiles need every draw at a point. Points are taken in parts of about this many draws.
DRAWS_PER_PART = 2**24
_Z_95 = NormalDist().inv_cdf(0.95)


def variance_rule(problem: Problem, options: Options) -> Variance:
    if problem.exact:
        return Variance.full
    return Variance.fit if options.mode == "chain" else Variance.map


@dataclass(frozen=True)
class Predictions:
    """The predictions that one call asks for, from `samples` draws at each location."""

    problem: Problem
    options: Options
    XX: Floats | None
    samples: int

    @cached_property
    def present(self) -> Bools:
        return np.zeros(0, dtype=bool) if self.XX is None else complete(self.XX)

    @cached_property
    def parts(self) -> list[Floats]:
        """The complete points on the unit scale. They are in one part if they interact."""
        points = self.problem.X[:0] if self.XX is None else self.XX[self.present]
        options = self.options
        together = (
            options.zcov or options.Ds2x or options.g[0] or self.problem.params.corr == "twovar"
        )
        size = max(len(points) if together else DRAWS_PER_PART // max(self.samples, 1), 48)
        unit = self.problem.unit_points(points)
        return [unit[first : first + size] for first in range(0, max(len(unit), 1), size)]

    @property
    def wanted(self) -> bool:
        return self.samples > 0 and (self.options.pred_n or self.XX is not None)

    @property
    def improvement_power(self) -> int:
        """R uses the power for the ranks alone."""
        return self.options.g[0] if self.problem.exact and self.options.mode != "kriging" else 1

    def check_memory(self, threads: int) -> None:
        n, nn = len(self.problem.X) * self.options.pred_n, len(self.parts[0])
        if self.options.zcov:
            memory.reserve(
                (4 + 2 * threads * self.problem.exact) * (n + nn) ** 2,
                f"zcov for {n + nn:,} points",
                "turn zcov off, or ask for the covariances of fewer points at a time",
            )
        leaves = len(self.problem.X) * nn * threads if self.options.Ds2x else 0
        memory.reserve(
            self.samples * (n + nn) * (1 + self.options.zcov + bool(self.options.g[0]))
            + leaves * self.problem.priors.has_gp,
            f"keeping {self.samples:,} draws at {n + nn:,} points",
            "save fewer samples (BTE), set pred_n=False, or use fewer rows of XX at a time",
        )

    def request(self, part: int, *, keep_states: bool = False) -> Request:
        options, kriging = self.options, self.options.mode == "kriging"
        # The closed form is for the first power only, which R overlooks.
        sampled = not kriging and (options.pred_n or (self.problem.exact and options.g[0] > 1))
        improvement = Improvement.sampled if sampled else Improvement.expected
        return Request(
            variance=variance_rule(self.problem, options),
            at_data=options.pred_n and part == 0,
            krige=options.krige,
            alc=options.Ds2x,
            improvement=improvement if options.g[0] else Improvement.none,
            keep_states=keep_states or kriging,
            seed=options.seed,
            part=part,
        )

    def answers(
        self, sample: Sample, host: Host, first: int = 0, *, keep_states: bool = False
    ) -> Iterator["_engine.Summaries"]:
        """The engine's answer for each part from `first` on."""
        keep_draws = keep_states or self.options.zcov
        tasks = [
            partial(
                _answer,
                self.problem,
                sample,
                self.request(part, keep_states=keep_states),
                points,
                keep_draws,
            )
            for part, points in list(enumerate(self.parts))[first:]
        ]
        return host.map(tasks, steps=self.samples)

    def fields(
        self, answers: Iterator["_engine.Summaries"], sample: Sample, host: Host
    ) -> dict[str, Floats]:
        """The fields of a fit by their Python names, with `improv` and `rank` apart."""
        options, answer = self.options, next(answers)
        fields: dict[str, Floats] = {}
        if options.pred_n:
            fields |= {f"Zp_{k}": v for k, v in self._summary(answer["at_data"]).items()}
        if self.XX is not None:
            parts = [self._summary(answer["at_points"])]
            parts += [self._summary(later["at_points"]) for later in answers]
            for name in parts[0]:
                fields[f"ZZ_{name}"] = spread(
                    np.concatenate([p[name] for p in parts]), self.present
                )
        if options.zcov:
            fields |= self._covariances(answer, sample, fields, host)
        if options.Ds2x:
            fields["Ds2x"] = spread(answer["alc"], self.present)
        if options.g[0]:
            table = answer["improvement_by_state"]
            order = _engine.rank_by_improvement(table, sample.weights, *options.g, host)
            mean = answer["improvement"]
            if self.improvement_power > 1:
                mean = np.average(table**self.improvement_power, axis=0, weights=sample.weights)
            fields["improv"] = spread(mean, self.present)
            fields["rank"] = np.full(len(self.present), float(len(self.present)))
            fields["rank"][np.flatnonzero(self.present)[order]] = np.arange(len(order)) + 1
        return fields

    def _summary(self, at: "_engine.Prediction") -> dict[str, Floats]:
        mean, s2, km, ks2, vark = at["mean"], at["s2"], at["km"], at["ks2"], at["vark"]
        q1, med, q2 = at["quantiles"]
        if self.options.mode == "kriging":
            mean = km = med = at["means"][0]
            s2 = ks2 = at["variances"][0]
            vark = np.maximum(at["surface_variances"][0], 0)
            q1, q2 = mean - _Z_95 * np.sqrt(s2), mean + _Z_95 * np.sqrt(s2)
        elif self.problem.exact:  # The moments of the mixture, free of the draws' own noise.
            mean, s2 = km, ks2 + at["km_variance"]
        places, variances = {"mean": mean, "q1": q1, "med": med, "q2": q2}, {"s2": s2}
        if self.options.krige:
            places["km"] = km
            variances |= {"ks2": ks2, "vark": vark}
        centre, scale = self.problem.centre, self.problem.scale
        result = {name: centre + scale * values for name, values in places.items()}
        result |= {name: scale**2 * values for name, values in variances.items()}
        return result | {"q": result["q2"] - result["q1"]}

    def _covariances(
        self, answer: "_engine.Summaries", sample: Sample, fields: dict[str, Floats], host: Host
    ) -> dict[str, Floats]:
        X = self.problem.X if self.options.pred_n else self.problem.X[:0]
        if self.problem.exact:
            points = X if self.XX is None else np.vstack([X, self.XX])
            joint = Posterior(sample.mixture(self.problem), points, noise=True, host=host).cov
        else:
            at = answer["at_data"], answer["at_points"]
            centred = np.hstack([side["draws"] - side["mean"] for side in at]) * self.problem.scale
            centred *= np.sqrt(
                1 / self.samples if sample.weights is None else sample.weights[:, None]
            )
            joint = spread(centred.T @ centred, np.r_[complete(X), self.present], (0, 1))
        n = len(X)
        blocks = {"Zp_s2": joint[:n, :n], "ZZ_s2": joint[n:, n:], "ZpZZ_s2": joint[:n, n:]}
        for name in blocks.keys() & fields.keys():
            np.fill_diagonal(blocks[name], fields[name])
        return {name: block for name, block in blocks.items() if block.size}


def _answer(
    problem: Problem, sample: Sample, request: Request, points: Floats, keep_draws: bool, host: Host
) -> "_engine.Summaries":
    answer = _engine.summarise(
        problem.model, sample.states, sample.copies, sample.weights, request, points, host
    )
    if not keep_draws:  # They are by far the largest part, and may have a network to cross.
        del answer["at_data"]["draws"], answer["at_points"]["draws"]
    return answer
