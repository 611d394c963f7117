"""What a fit holds: its model and saved states, and the fields that follow from them."""

import copy
from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture, sensitivity
from pytgp._analysis.sensitivity import Sens
from pytgp._analysis.trees import Tree, acceptance, parts
from pytgp._base import Floats, Record, Runner, cached_property
from pytgp._base.frames import with_columns_first
from pytgp._fit import fields
from pytgp._input import Request
from pytgp._sampling import Model, Sample


class _Predicted:
    """A field that is computed when it is first read, and is None if it was not asked for."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, fit: "FitState | None", owner: type) -> Any:
        if fit is None:
            return self
        return vars(fit).setdefault(self._name, fit._predictions.get(self._name))


class FitState(Record):
    """The fields of any fit. Each is computed when it is first read."""

    #: The fields that a family has beyond the data and the predictions.
    _OWN_FIELDS: ClassVar[tuple[str, ...]] = ()

    Zp_mean, Zp_km, Zp_vark, Zp_q, Zp_s2 = (_Predicted() for _ in range(5))
    Zp_ks2, Zp_q1, Zp_med, Zp_q2, Zp_cov = (_Predicted() for _ in range(5))
    ZZ_mean, ZZ_km, ZZ_vark, ZZ_q, ZZ_s2 = (_Predicted() for _ in range(5))
    ZZ_ks2, ZZ_q1, ZZ_med, ZZ_q2, ZZ_cov = (_Predicted() for _ in range(5))
    ZpZZ_s2, Ds2x = _Predicted(), _Predicted()

    def __init__(self, model: Model, sample: Sample, request: Request, n_jobs: int | None) -> None:
        self._model, self._sample, self._request, self._n_jobs = model, sample, request, n_jobs
        data = model.data
        self.n, self.d, self.q = len(data.X), len(data.schema.names), len(data.responses)
        self.nn = request.nn
        # The public data are copies, so that editing one cannot upset a prediction.
        self.Z = data.Y.reshape(self.n, *model.output_shape).copy()
        self.response: Any = list(data.responses) if model.output_shape else data.response
        self.sampler, self.chains = model.sampler, sample.chains

    def _become(self, model: Model, sample: Sample) -> None:
        """Change in place, and forget all that was computed from the old states."""
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property | _Predicted):
                delattr(self, name)
        FitState.__init__(self, model, sample, self._request, self._n_jobs)

    def _runner(self, n_jobs: int | None = None, verb: int = 0, executor: Any = None) -> Runner:
        return Runner(self._n_jobs if n_jobs is None else n_jobs, verb, executor)

    # ---- Fields ----

    def _fields(self) -> Iterable[str]:
        data = ("X", "n", "d", "q", "Z", "XX", "nn", "response", "params")
        return (*data, *fields.NAMES, *self._OWN_FIELDS, "sens")

    @cached_property
    def X(self) -> pd.DataFrame:
        data = self._model.data
        return data.schema.frame(data.X[:, data.groups["X"]])

    @cached_property
    def XX(self) -> pd.DataFrame | None:
        if self._request.XX is None or self._sample.size == 0:
            return None
        return pd.DataFrame(self._request.XX, columns=self._model.data.names, copy=True)

    @cached_property
    def params(self) -> Any:
        return copy.deepcopy(self._model.settings)

    @cached_property
    def sens(self) -> Any:
        """A `Sens` if one was asked for; with several outputs, a dictionary of them by name."""
        return self._analysed(self._runner())

    @cached_property
    def gpcs(self) -> pd.DataFrame:
        return acceptance(*self._sample.extras.get("moves", np.zeros((2, 4))))

    @cached_property
    def parts(self) -> Floats:
        return parts(self._model, self._sample.best)

    @cached_property
    def posts(self) -> pd.DataFrame | None:
        records = self._sample.records
        return pd.DataFrame({"height": records.height, "lpost": records.lpost})

    @cached_property
    def trees(self) -> dict[int, pd.DataFrame] | None:
        if self._sample.size == 0:
            return None
        frames = {int(each.state.height[0]): self._tree_frame(each) for each in self._best_trees()}
        return {height: with_columns_first(each) for height, each in frames.items()}

    @cached_property
    def _predictions(self) -> fields.PosteriorFields | dict[str, Floats]:
        return fields.PosteriorFields(self._predicting_mixture, self._request, self._runner())

    # ---- The states ----

    def _need_samples(self, what: str) -> None:
        if self._sample.size == 0:
            raise ValueError(f"{what} needs a fit that saved samples; this one has T = B in BTE")

    def _mixture(self, purpose: str) -> Mixture:
        """The states that predictions average over. `purpose` names the caller in errors."""
        self._need_samples(purpose)
        return self._all_states

    @cached_property
    def _all_states(self) -> Mixture:
        return Mixture.of(self._model, self._sample.states, self._sample.weights)

    @property
    def _predicting_mixture(self) -> Mixture:
        if self._request.MAP:
            return Mixture.of(self._model, self._sample.best)
        return self._mixture("predict")

    # ---- Trees ----

    def _tree_of(self, output: int) -> Tree:
        """The partition that stands for one output."""
        return Tree(self._model, self._sample.best)

    def _boundary_sums(self, output: int, points: Floats) -> list[Floats]:
        """For each boundary besides that tree's: a function at the points, which is 0 on it."""
        return []

    @property
    def _map_tree(self) -> Tree:
        return self._tree_of(0)

    def _best_trees(self) -> list[Tree]:
        """One of each height."""
        records = self._sample.records
        return [Tree(self._model, records.take([i])) for i in range(len(records))]

    def _tree_frame(self, tree: Tree) -> pd.DataFrame:
        return tree.nodes.join(tree.by_node(self._model.leaf_parameters(tree.state)))

    # ---- R's sensitivity analysis ----

    def _with_sens(self, runner: Runner) -> Self:
        """Make the sensitivity analysis now, if one was asked for."""
        self.sens = self._analysed(runner)
        return self

    def _analysed(self, runner: Runner) -> Sens | dict[str, Sens] | None:
        model, par = self._model, self._request.sens
        if par is None:
            return None
        mixture = self._predicting_mixture
        sensitivity.check(model, par, len(mixture.states), runner.threads)
        with runner.progress("sens", sensitivity.rows(mixture)):
            each = sensitivity.of_surfaces(mixture, par, self._request.seed, runner)
        found = dict(zip(model.data.responses, each, strict=True))
        return found if self.q > 1 else found[model.data.response]

    def _sens_by_output(self) -> dict[str, Sens]:
        if isinstance(self.sens, Sens):
            return {self._model.data.response: self.sens}
        return self.sens or {}
