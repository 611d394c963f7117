"""Per-sample output, made on demand from the saved states."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import pandas as pd

from pytgp._analysis.trees import parts
from pytgp._base import Floats, Runner, cached_property, memory
from pytgp._base.frames import with_columns_first
from pytgp._base.names import Record, numbered
from pytgp._families.tgp import tables
from pytgp._families.tgp.ladder import is_tempered
from pytgp._families.tgp.model import TgpModel
from pytgp._families.tgp.predictions import Predictions
from pytgp._families.tgp.sample import TgpSample, TgpStates
from pytgp._input import with_gaps
from pytgp._sampling.states import inside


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

    def __init__(self, trace: Trace, model: TgpModel, sample: TgpSample, XX: Floats) -> None:
        self._trace, self._model, self._sample, self._XX = trace, model, sample, XX

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._trace, "XX")

    def __len__(self) -> int:
        return len(self._XX)

    @overload
    def __getitem__(self, row: int) -> pd.DataFrame: ...
    @overload
    def __getitem__(self, row: slice) -> list[pd.DataFrame]: ...
    def __getitem__(self, row: int | slice) -> pd.DataFrame | list[pd.DataFrame]:
        if isinstance(row, slice):
            return [self[i] for i in range(len(self))[row]]
        model, sample, point = self._model, self._sample, self._XX[row]
        leaves = np.full((len(sample.states), sample.states.leaves.shape[1]), np.nan)
        if np.isfinite(point).all():
            leaves = sample.states.leaves[inside(model.scaling.box.to_unit(point), *self._boxes)]
        frame = tables.leaf_frame(model.engine, leaves.repeat(sample.copies, axis=0))
        index = np.arange(sample.size) % model.run.schedule.saved_per_repeat + 1
        frame.insert(0, "index", index)
        return frame

    @cached_property
    def _boxes(self) -> tuple[Floats, Floats]:
        return self._sample.states.leaf_boxes(self._XX.shape[1])

    def __repr__(self) -> str:
        return f"<{len(self)} tables of leaf parameters, one for each row of XX>"


class StateTrace(Trace):
    """Traces that read a sample's states. The draws are repeated from their seed."""

    def __init__(
        self, fit: object, predictions: Predictions, sample: TgpSample, runner: Runner
    ) -> None:
        self._fit, self._predictions, self._sample, self._runner = fit, predictions, sample, runner
        self._model, XX = predictions.model, predictions.request.XX
        self.XX = None if XX is None else LeafTraces(self, self._model, sample, XX)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the fit, whose pickles outlive changes to the private classes.
        return getattr, (self._fit, "trace")

    @property
    def _chain(self) -> TgpStates | None:
        return self._sample.states if self._model.run.mode == "chain" else None

    @cached_property
    def hier(self) -> pd.DataFrame | None:  # type: ignore[override]
        if self._chain is None:
            return None
        return tables.shared_frame(
            self._model.engine, self._model.settings, self._chain, precision=False
        )

    @cached_property
    def linarea(self) -> pd.DataFrame | None:  # type: ignore[override]
        model, states = self._model, self._chain
        if states is None or not model.can_turn_linear:
            return None
        low, high = np.clip(states.leaf_boxes(len(model.data.names)), 0, 1)
        volume = (high - low)[:, : model.leaf_inputs].prod(axis=1)
        off = states.leaves[:, model.engine.switch_columns()] == 0
        by_leaf = {"count": off.sum(1), "la": volume * off.all(1), "ba": volume * off.sum(1)}
        starts = np.cumsum(states.leaf_counts) - states.leaf_counts
        sums = {name: np.add.reduceat(x, starts) for name, x in by_leaf.items()}
        return with_columns_first(pd.DataFrame(sums))

    @cached_property
    def parts(self) -> pd.DataFrame | None:  # type: ignore[override]
        if self._chain is None or not self._model.treed:
            return None
        boxes = parts(self._model, self._chain)
        return pd.DataFrame(boxes, columns=numbered("V", boxes.shape[1], 1))

    @cached_property
    def post(self) -> pd.DataFrame | None:  # type: ignore[override]
        states = self._chain
        if states is None:
            return None
        with np.errstate(over="ignore"):
            raw_weights = np.exp(states.lpost - states.tlpost)
        frame = pd.DataFrame({"height": states.height, "leaves": states.leaf_counts})
        frame = frame.assign(
            lpost=states.lpost, itemp=states.temperature, tlpost=states.tlpost, w=raw_weights
        )
        if is_tempered(self._sample.ladder):
            frame["wlambda"] = 1.0 if self._sample.weights is None else self._sample.weights
        return frame

    @cached_property
    def preds(self) -> Preds | None:  # type: ignore[override]
        frames = {}
        for name, values in self._prediction_tables().items():
            if self._predictions.request.krige or not name.endswith(("_km", "_ks2")):
                stem = "X" if name in ("Zp", "Zp_km") else "XX"
                frames[name] = pd.DataFrame(values, columns=numbered(stem, values.shape[1], 1))
        return Preds(**frames) if frames else None

    def _prediction_tables(self) -> dict[str, Floats]:
        predictions, request, sample = self._predictions, self._predictions.request, self._sample
        n, nn, present = len(self._model.data.X), request.nn, predictions.present
        memory.reserve(
            10 * sample.size * (n * request.pred_n + nn),
            f"trace.preds for {sample.size:,} samples at {n + nn:,} points",
            "use fit.posterior on fewer points at a time",
        )
        kinds = (("", "draws"), ("_km", "means"), ("_ks2", "variances"))
        result: dict[str, Floats] = {}
        if predictions.wanted:
            answers = list(predictions.answers(sample, self._runner, keep_states=True))
            for suffix, kind in kinds:
                if request.pred_n:
                    result["Zp" + suffix] = answers[0]["at_data"][kind]
                if request.XX is not None:
                    pieces = [each["at_points"][kind] for each in answers]
                    result["ZZ" + suffix] = with_gaps(np.hstack(pieces), present)
            if request.Ds2x:
                result["Ds2x"] = with_gaps(answers[0]["alc_by_state"], present)
            if request.improv[0]:
                result["improv"] = with_gaps(answers[0]["improvement_by_state"], present)
        if analysis := predictions.analysis(sample):
            designs = analysis.by_state(self._runner, keep_states=True)
            result |= {"ZZ" + suffix: designs[kind] for suffix, kind in kinds}
        return result
