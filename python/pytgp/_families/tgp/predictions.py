"""Predictive summaries at X and XX: what to ask of the engine, and R's fields from its answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pytgp import _engine
from pytgp._analysis import Mixture, Posterior, sensitivity
from pytgp._analysis.mixture import evenly_by_weight
from pytgp._analysis.scores import Z_90
from pytgp._base import Bools, Floats, Runner, cached_property, memory
from pytgp._families.tgp.ladder import is_tempered
from pytgp._families.tgp.model import Alongside, TgpModel
from pytgp._families.tgp.sample import TgpSample
from pytgp._input import Request, complete, with_gaps
from pytgp._sampling import States

#: Exact quantiles need every draw at a point. Points are taken in parts of about this many draws.
DRAWS_PER_PART = 2**24


@dataclass(frozen=True)
class Predictions:
    """The predictions that one call asks for, from a draw for each sample at each location."""

    model: TgpModel
    request: Request

    @property
    def samples(self) -> int:
        return self.model.run.samples

    @property
    def variance_rule(self) -> str:
        """R leaves some terms out of the variance, and not the same ones at the MAP state."""
        if self.model.run.exact:
            return "full"
        return "fit" if self.model.run.mode == "chain" else "map"

    @property
    def steps(self) -> int:
        """Of progress: each sample is read for each part, and for a sensitivity analysis."""
        readings = len(self.parts) if self.wanted else 0
        return (readings + (self.request.sens is not None)) * self.samples

    @cached_property
    def present(self) -> Bools:
        return np.zeros(0, dtype=bool) if self.request.XX is None else complete(self.request.XX)

    @cached_property
    def parts(self) -> list[Floats]:
        """The complete points on the unit scale. They are in one part if they interact."""
        points = self.model.data.X[:0] if self.request.XX is None else self.request.XX[self.present]
        request = self.request
        interact = request.zcov or request.Ds2x or request.improv[0]
        together = interact or self.model.settings.corr == "twovar"
        size = max(len(points) if together else DRAWS_PER_PART // max(self.samples, 1), 48)
        unit = self.model.unit_points(points)
        return [unit[first : first + size] for first in range(0, max(len(unit), 1), size)]

    @property
    def wanted(self) -> bool:
        return self.samples > 0 and (self.request.pred_n or self.request.XX is not None)

    @property
    def improvement_power(self) -> int:
        """R uses the power for the ranks alone."""
        run = self.model.run
        return self.request.improv[0] if run.exact and run.mode != "kriging" else 1

    def check_memory(self, threads: int) -> None:
        if self.model.run.mode == "chain" or self.request.sens is not None:
            memory.reserve_samples(self.samples, 250 + 2 * self.model.settings.Wi.size)
        if self.request.sens is not None:
            sensitivity.check(self.model, self.request.sens, self.samples, threads)
        n, nn = len(self.model.data.X) * self.request.pred_n, len(self.parts[0])
        if self.request.zcov:
            size = (4 + 2 * threads * self.model.run.exact) * (n + nn) ** 2
            way_out = "turn zcov off, or ask for the covariances of fewer points at a time"
            memory.reserve(size, f"zcov for {n + nn:,} points", way_out)
        leaves = len(self.model.data.X) * nn * threads if self.request.Ds2x else 0
        memory.reserve(
            self.samples * (n + nn) * (1 + self.request.zcov + bool(self.request.improv[0]))
            + leaves * self.model.has_gp,
            f"keeping {self.samples:,} draws at {n + nn:,} points",
            "save fewer samples (BTE), set pred_n=False, or use fewer rows of XX at a time",
        )

    def alongside_chain(self, runner: Runner) -> Alongside | None:
        """A lone chain has the first part predicted while it runs.

        Several keep the cores busy themselves, and under tempering the weights need them whole.
        """
        run = self.model.run
        if run.chains > 1 or runner.executor is not None or is_tempered(run.ladder):
            return None
        return (self._ask(0), self.parts[0]) if self.wanted else None

    def sens(self, sample: TgpSample, runner: Runner) -> sensitivity.Sens | None:
        analysis = self.analysis(sample)
        if analysis is None:
            return None
        if not self.model.run.exact:
            return analysis.summary(runner)
        mixture = Mixture.of(self.model, self._states_to_analyse(sample))
        return sensitivity.of_surfaces(mixture, analysis.par, analysis.seed, runner)[0]

    @staticmethod
    def _states_to_analyse(sample: TgpSample) -> States:
        """One for each sample. Under tempering, they are repeated according to their weights."""
        chosen = np.arange(sample.size)
        if sample.weights is not None:
            chosen = evenly_by_weight(sample.weights, sample.size)
        return sample.states.take(chosen // sample.copies)

    def analysis(self, sample: TgpSample) -> sensitivity.Analysis | None:
        if self.request.sens is None or sample.size == 0:
            return None
        emulator = self.model.emulator(self._states_to_analyse(sample), self.variance_rule)
        return sensitivity.Analysis(
            self.model, emulator, sample.size, self.request.sens, self.request.seed
        )

    def _ask(self, part: int, keep_states: bool = False) -> "_engine.Request":
        request, power = self.request, self.request.improv[0]
        kriging = self.model.run.mode == "kriging"
        # The closed form is for the first power only, which R overlooks.
        sampled = not kriging and (request.pred_n or (self.model.run.exact and power > 1))
        return {
            "variance": self.variance_rule,
            "at_data": request.pred_n and part == 0,
            "krige": request.krige,
            "alc": request.Ds2x,
            "improvement": "none" if not power else "sampled" if sampled else "expected",
            "keep_states": keep_states or kriging,
            "seed": request.seed,
            "part": part,
        }

    def answers(
        self, sample: TgpSample, runner: Runner, *, keep_states: bool = False
    ) -> Iterator["_engine.Summaries"]:
        """The engine's answer for each part. One that was made alongside the chain is used up."""
        ready, keep_draws = (
            sample.extras.get("summaries") is not None,
            keep_states or self.request.zcov,
        )
        if ready:
            yield sample.extras.pop("summaries")
        answer = partial(_answer, self.model, sample, keep_draws)
        parts = range(1 if ready else 0, len(self.parts))
        tasks = [partial(answer, self._ask(part, keep_states), self.parts[part]) for part in parts]
        yield from runner.map(tasks, steps=self.samples)

    def fields(self, sample: TgpSample, runner: Runner) -> dict[str, Floats]:
        """The fields of a fit by their Python names, with `improv` and `rank` apart."""
        if not self.wanted:
            return {}
        request, answers = self.request, self.answers(sample, runner)
        answer = next(answers)
        fields: dict[str, Floats] = {}
        if request.pred_n:
            fields |= {f"Zp_{k}": v for k, v in self._summary(answer["at_data"]).items()}
        if self.request.XX is not None:
            parts = [self._summary(answer["at_points"])]
            parts += [self._summary(later["at_points"]) for later in answers]
            for name in parts[0]:
                joined = np.concatenate([part[name] for part in parts])
                fields[f"ZZ_{name}"] = with_gaps(joined, self.present)
        if request.zcov:
            fields |= self._covariances(answer, sample, fields, runner)
        if request.Ds2x:
            fields["Ds2x"] = with_gaps(answer["alc"], self.present)
        if request.improv[0]:
            table = answer["improvement_by_state"]
            order = _engine.rank_by_improvement(table, sample.weights, *request.improv, runner)
            mean = answer["improvement"]
            if self.improvement_power > 1:
                mean = np.average(table**self.improvement_power, axis=0, weights=sample.weights)
            fields["improv"] = with_gaps(mean, self.present)
            fields["rank"] = np.full(len(self.present), float(len(self.present)))
            fields["rank"][np.flatnonzero(self.present)[order]] = np.arange(len(order)) + 1
        return fields

    def _summary(self, at: "_engine.Prediction") -> dict[str, Floats]:
        mean, s2, km, ks2, vark = at["mean"], at["s2"], at["km"], at["ks2"], at["vark"]
        q1, med, q2 = at["quantiles"]
        if self.model.run.mode == "kriging":
            mean = km = med = at["means"][0]
            s2 = ks2 = at["variances"][0]
            vark = np.maximum(at["surface_variances"][0], 0)
            q1, q2 = mean - Z_90 * np.sqrt(s2), mean + Z_90 * np.sqrt(s2)
        elif self.model.run.exact:  # The moments of the mixture, free of the draws' own noise.
            mean, s2 = km, ks2 + at["km_variance"]
        places, variances = {"mean": mean, "q1": q1, "med": med, "q2": q2}, {"s2": s2}
        if self.request.krige:
            places["km"] = km
            variances |= {"ks2": ks2, "vark": vark}
        centre, scale = self.model.scaling.centre, self.model.scaling.scale
        result = {name: centre + scale * values for name, values in places.items()}
        result |= {name: scale**2 * values for name, values in variances.items()}
        return result | {"q": result["q2"] - result["q1"]}

    def _covariances(
        self,
        answer: "_engine.Summaries",
        sample: TgpSample,
        fields: dict[str, Floats],
        runner: Runner,
    ) -> dict[str, Floats]:
        X = self.model.data.X if self.request.pred_n else self.model.data.X[:0]
        if self.model.run.exact:
            points = X if self.request.XX is None else np.vstack([X, self.request.XX])
            mixture = Mixture.of(self.model, sample.states, sample.weights)
            joint = Posterior(mixture, points, noise=True, runner=runner).cov
        else:
            at = answer["at_data"], answer["at_points"]
            centred = (
                np.hstack([side["draws"] - side["mean"] for side in at]) * self.model.scaling.scale
            )
            centred *= np.sqrt(
                1 / self.samples if sample.weights is None else sample.weights[:, None]
            )
            joint = with_gaps(centred.T @ centred, np.r_[complete(X), self.present], (0, 1))
        n = len(X)
        blocks = {"Zp_s2": joint[:n, :n], "ZZ_s2": joint[n:, n:], "ZpZZ_s2": joint[:n, n:]}
        for name in blocks.keys() & fields.keys():
            np.fill_diagonal(blocks[name], fields[name])
        return {name: block for name, block in blocks.items() if block.size}


def _answer(
    model: TgpModel,
    sample: TgpSample,
    keep_draws: bool,
    request: "_engine.Request",
    points: Floats,
    runner: Runner,
) -> "_engine.Summaries":
    answer = _engine.summarise(
        model.engine, sample.states, sample.copies, sample.weights, request, points, runner
    )
    if not keep_draws:  # They are by far the largest part, and may have a network to cross.
        del answer["at_data"]["draws"], answer["at_points"]["draws"]
    return answer
