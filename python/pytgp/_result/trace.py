"""Per-sample output, made on demand from the saved states."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import overload

import numpy as np
import pandas as pd

from pytgp._input import memory
from pytgp._input.ladder import is_tempered
from pytgp._input.problem import spread
from pytgp._names import Record, r_name
from pytgp._result import tables
from pytgp._run import sensitivity
from pytgp._run.host import Host
from pytgp._run.job import Job
from pytgp._run.sample import Sample
from pytgp._run.states import States, inside
from pytgp._types import Floats


@dataclass(frozen=True)
class Preds(Record):
    """A row for each sample and a column for each location, on the working scale."""

    Zp: pd.DataFrame | None = None
    Zp_km: pd.DataFrame | None = None
    Zp_ks2: pd.DataFrame | None = None
    ZZ: pd.DataFrame | None = None
    ZZ_km: pd.DataFrame | None = None
    ZZ_ks2: pd.DataFrame | None = None
    Ds2x: pd.DataFrame | None = None
    improv: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<Preds: {', '.join(key for key in self if self[key] is not None)}>"


class Trace(Record):
    """R's `tgptraces`. docs/results.md explains every column. What does not apply is None."""

    XX: Sequence[pd.DataFrame] | None
    hier: pd.DataFrame | None
    linarea: pd.DataFrame | None
    parts: pd.DataFrame | None
    post: pd.DataFrame | None
    preds: Preds | None

    def _fields(self) -> Iterable[str]:
        return ("XX", "hier", "linarea", "parts", "post", "preds")

    def __repr__(self) -> str:
        return (
            "Traces, with a row for each saved sample, on the working and unit scales:\n"
            "  XX[i]    the parameters of the leaf that holds row i of XX\n"
            "  hier     the parameters that all leaves share\n"
            "  linarea  how much of the input space is linear (limiting linear models)\n"
            "  parts    the boxes of all leaves, in original units (treed models)\n"
            "  post     tree size, log posterior, temperature and weight\n"
            "  preds    draws and kriging moments at each location"
        )


@dataclass(repr=False)
class StoredTrace(Trace):
    """Traces that came from R, whose states cannot be recovered."""

    XX: Sequence[pd.DataFrame] | None = None
    hier: pd.DataFrame | None = None
    linarea: pd.DataFrame | None = None
    parts: pd.DataFrame | None = None
    post: pd.DataFrame | None = None
    preds: Preds | None = None


class LeafTraces(Sequence[pd.DataFrame]):
    """For each row of XX, the parameters of the leaf that holds it in each sample."""

    def __init__(self, job: Job, sample: Sample, XX: Floats) -> None:
        self._job, self._sample, self._XX = job, sample, XX

    def __len__(self) -> int:
        return len(self._XX)

    @overload
    def __getitem__(self, row: int) -> pd.DataFrame: ...
    @overload
    def __getitem__(self, row: slice) -> list[pd.DataFrame]: ...
    def __getitem__(self, row: int | slice) -> pd.DataFrame | list[pd.DataFrame]:
        if isinstance(row, slice):
            return [self[i] for i in range(len(self))[row]]
        problem, sample, point = self._job.problem, self._sample, self._XX[row]
        leaves = np.full((len(sample.states), sample.states.leaves.shape[1]), np.nan)
        if np.isfinite(point).all():
            leaves = sample.states.leaves[inside(problem.box.to_unit(point), *self._boxes)]
        frame = tables.leaf_frame(problem.params, leaves.repeat(sample.copies, axis=0))
        index = np.arange(sample.size) % self._job.options.schedule.saved_per_repeat + 1
        frame.insert(0, "index", index)
        return frame

    @cached_property
    def _boxes(self) -> tuple[Floats, Floats]:
        return self._sample.states.leaf_boxes(self._XX.shape[1])

    def __repr__(self) -> str:
        return f"<{len(self)} tables of leaf parameters, one for each row of XX>"


class StateTrace(Trace):
    """Traces that read a sample's states. The draws are repeated from their seed."""

    def __init__(self, job: Job, sample: Sample) -> None:
        self._job, self._sample = job, sample
        self.XX = None if job.XX is None else LeafTraces(job, sample, job.XX)

    @property
    def _chain(self) -> States | None:
        return self._sample.states if self._job.options.mode == "chain" else None

    @cached_property
    def hier(self) -> pd.DataFrame | None:  # type: ignore[override]
        if self._chain is None:
            return None
        return tables.shared_frame(self._job.problem.params, self._chain, precision=False)

    @cached_property
    def linarea(self) -> pd.DataFrame | None:  # type: ignore[override]
        problem, states = self._job.problem, self._chain
        if states is None or problem.priors.linear[0] <= 0:
            return None
        low, high = np.clip(states.leaf_boxes(problem.X.shape[1]), 0, 1)
        volume = (high - low)[:, : problem.priors.kernel.inputs].prod(axis=1)
        off = tables.switches(problem.params, states) == 0
        by_leaf = {"count": off.sum(1), "la": volume * off.all(1), "ba": volume * off.sum(1)}
        starts = np.cumsum(states.leaf_counts) - states.leaf_counts
        return pd.DataFrame({name: np.add.reduceat(x, starts) for name, x in by_leaf.items()})

    @cached_property
    def parts(self) -> pd.DataFrame | None:  # type: ignore[override]
        if self._chain is None or not self._job.problem.treed:
            return None
        boxes = tables.parts(self._job.problem.Xsplit, self._chain)
        return pd.DataFrame(boxes, columns=tables.numbered("V", boxes.shape[1], 1))

    @cached_property
    def post(self) -> pd.DataFrame | None:  # type: ignore[override]
        states = self._chain
        if states is None:
            return None
        with np.errstate(over="ignore"):
            raw_weights = np.exp(states.lpost - states.tlpost)
        frame = pd.DataFrame(
            {
                "height": states.height,
                "leaves": states.leaf_counts,
                "lpost": states.lpost,
                "itemp": states.temperature,
                "tlpost": states.tlpost,
                "w": raw_weights,
            }
        )
        if is_tempered(self._sample.ladder):
            frame["wlambda"] = 1.0 if self._sample.weights is None else self._sample.weights
        return frame

    @cached_property
    def preds(self) -> Preds | None:  # type: ignore[override]
        frames = {}
        for name, values in self._prediction_tables().items():
            if self._job.options.krige or not name.endswith(("_km", "_ks2")):
                stem = "X" if r_name(name) in ("Zp", "Zp.km") else "XX"
                frames[name] = pd.DataFrame(
                    values, columns=tables.numbered(stem, values.shape[1], 1)
                )
        return Preds(**frames) if frames else None

    def _prediction_tables(self) -> dict[str, Floats]:
        job, sample, host = self._job, self._sample, Host()
        (n, d), present = job.problem.X.shape, job.predictions.present
        nn = len(present) if job.sens is None else job.sens.nn_lhs * (d + 2)
        memory.reserve(
            10 * sample.size * (n * job.options.pred_n + nn),
            f"trace.preds for {sample.size:,} samples at {n + nn:,} points",
            "use fit.posterior on fewer points at a time",
        )
        kinds = (("", "draws"), ("_km", "means"), ("_ks2", "variances"))
        result: dict[str, Floats] = {}
        if job.predictions.wanted:
            answers = list(job.predictions.answers(sample, host, keep_states=True))
            for suffix, kind in kinds:
                if job.options.pred_n:
                    result["Zp" + suffix] = answers[0]["at_data"][kind]
                if job.XX is not None:
                    parts = [each["at_points"][kind] for each in answers]
                    result["ZZ" + suffix] = spread(np.hstack(parts), present)
            if job.options.Ds2x:
                result["Ds2x"] = spread(answers[0]["alc_by_state"], present)
            if job.options.g[0]:
                result["improv"] = spread(answers[0]["improvement_by_state"], present)
        if job.sens is not None:
            designs = sensitivity.by_state(
                job.problem, job.options, job.sens, sample, host, keep_states=True
            )
            result |= {"ZZ" + suffix: designs[kind] for suffix, kind in kinds}
        return result
