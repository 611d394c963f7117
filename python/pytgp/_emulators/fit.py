"""What the fits of the newer families share: tgp's fields, read from the saved states on demand."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._emulators.problem import ScaledProblem
from pytgp._input import checks, memory
from pytgp._input.observations import Observations
from pytgp._input.options import read_alc
from pytgp._input.problem import complete, spread
from pytgp._result import diagnostics
from pytgp._result.base import Result
from pytgp._result.summary import Text
from pytgp._run.host import Host
from pytgp._run.mixture import Mixture
from pytgp._run.posterior import Posterior
from pytgp._run.records import Schedule
from pytgp._run.states import Trees
from pytgp._types import Floats

Document = dict[str, Any]
_SUFFIXES = ("mean", "km", "vark", "q", "s2", "ks2", "q1", "med", "q2")


@dataclass(frozen=True)
class Asked:
    """Which predictions a fit has as fields."""

    XX: Floats | None
    pred_n: bool
    krige: bool
    zcov: bool
    Ds2x: bool

    @classmethod
    def read(cls, problem: ScaledProblem, XX: Floats | None, given: Mapping[str, Any]) -> Self:
        pred_n, krige, zcov = (
            checks.flag(name, given[name]) for name in ("pred_n", "krige", "zcov")
        )
        nn = 0 if XX is None else len(XX)
        if XX is not None:
            problem.box.near_unit(XX[complete(XX)], "XX")
        if zcov:
            points = nn + len(problem.unit) * pred_n
            memory.reserve(
                6 * len(problem.data.responses) * points**2,
                f"zcov for {points:,} points",
                "turn zcov off",
            )
        return cls(XX, pred_n, krige, zcov, read_alc(given["Ds2x"], nn))


class _Predicted:
    """A field that is computed when it is first read, and is None if it was not asked for."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, fit: "EmulatorFit | None", owner: type) -> Any:
        return self if fit is None else fit._kept(self._name, partial(fit._predict, self._name))


class EmulatorFit(Result):
    """A fit of `btmgp`, `bmgp`, `latent_gp` or `spacetime_gp`. docs/results.md has its fields."""

    #: The family's name in saved files, and the fields that it adds.
    _FAMILY: ClassVar[str]
    _OWN_FIELDS: ClassVar[tuple[str, ...]]

    Zp_mean, Zp_km, Zp_vark, Zp_q, Zp_s2 = (_Predicted() for _ in range(5))
    Zp_ks2, Zp_q1, Zp_med, Zp_q2, Zp_cov = (_Predicted() for _ in range(5))
    ZZ_mean, ZZ_km, ZZ_vark, ZZ_q, ZZ_s2 = (_Predicted() for _ in range(5))
    ZZ_ks2, ZZ_q1, ZZ_med, ZZ_q2, ZZ_cov = (_Predicted() for _ in range(5))
    ZpZZ_s2, Ds2x = _Predicted(), _Predicted()

    def __init__(
        self, problem: ScaledProblem, states: Trees, asked: Asked, threads: int | None
    ) -> None:
        self._problem, self._states, self._asked, self._threads = problem, states, asked, threads
        self._cache: dict[str, Any] = {}
        data, inputs = problem.data, problem.data.groups["X"]
        self.n, self.d, self.q = len(data.X), len(data.schema.names), len(data.responses)
        self.nn = 0 if asked.XX is None else len(asked.XX)
        # The public data are copies, so that editing one cannot upset a prediction.
        self.X = data.schema.frame(data.X[:, inputs])
        self.XX = (
            None if asked.XX is None else pd.DataFrame(asked.XX, columns=data.names, copy=True)
        )
        self.Z = data.Y.reshape(self.n, *problem.output_shape).copy()
        self.response = list(data.responses) if problem.output_shape else data.response
        self.params = problem.settings

    def _fields(self) -> Iterable[str]:
        predictions = [
            f"{side}_{suffix}" for suffix in (*_SUFFIXES, "cov") for side in ("Zp", "ZZ")
        ]
        data = ("X", "n", "d", "q", "Z", "XX", "nn", "response", "params")
        return (*data, *predictions, "ZpZZ_s2", "Ds2x", *self._OWN_FIELDS)

    @property
    def _data(self) -> Observations:
        return self._problem.data

    def _mixture(self, purpose: str) -> Mixture:
        return Mixture.of(self._problem, self.n, self._states)

    def _kept(self, key: str, compute: Callable[[], Any]) -> Any:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def _at(self, side: str, *, noise: bool = True) -> Posterior:
        places = {"Zp": self._data.X, "ZZ": self._asked.XX}
        points = np.vstack(
            [rows for name, rows in places.items() if name in side and rows is not None]
        )
        return Posterior(self._mixture(side), points, noise=noise, host=Host(self._threads))

    def _predict(self, name: str) -> Floats | None:
        asked, (side, _, suffix) = self._asked, name.partition("_")
        if name == "Ds2x":
            return (
                self._variance_reduction(asked.XX) if asked.Ds2x and asked.XX is not None else None
            )
        if ("Zp" in side and not asked.pred_n) or ("ZZ" in side and asked.XX is None):
            return None
        if side == "ZpZZ":
            return self._at(side).cov[: self.n, self.n :].copy() if asked.zcov else None
        if suffix in ("km", "ks2", "vark") and not asked.krige:
            return None
        if suffix == "vark":
            return self._at(side, noise=False).var
        posterior: Posterior = self._kept(side, partial(self._at, side))
        if suffix in ("q", "q1", "med", "q2"):
            q1, med, q2 = self._kept(
                side + " quantiles", partial(posterior.quantile, [0.05, 0.5, 0.95])
            )
            return np.array({"q": q2 - q1, "q1": q1, "med": med, "q2": q2}[suffix])
        if suffix == "s2":
            return posterior.cov if asked.zcov else posterior.var
        if suffix == "ks2":
            return posterior._shaped(posterior._moments[2])
        return posterior.output_cov if suffix == "cov" else posterior.mean.copy()

    def _variance_reduction(self, points: Floats) -> Floats:
        mixture, present = self._mixture("Ds2x"), complete(points)
        unit = self._problem.unit_points(points[present])
        return spread(
            mixture.emulator().variance_reduction(mixture.weights, unit, Host(self._threads))[0],
            present,
        )

    def __repr__(self) -> str:
        return "\n".join(self._brief())

    def _brief(self) -> list[str]:
        def listed(names: Sequence[str]) -> str:
            return ", ".join(names[:8]) + ", ..." * (len(names) > 8)

        data = self._data
        formula = f"{listed(data.responses)} ~ {listed(data.names)}"
        return [f"pytgp {self._title()}", f"  data:     {formula}; n={self.n}, nn={self.nn}"]

    def summary(self) -> str:
        """The model, what it learned, and how its sampler behaved."""
        return Text("\n".join([*self._brief(), *self._details()]))

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Draw each output's prediction and uncertainty over one or two inputs; return the axes.

        Args:
            proj: The one or two inputs to show, by number from 1 or by name.
            outputs: The outputs to show, likewise; by default the first six.
            at: A dictionary of values for the other inputs; by default their medians.
            gridlen: How many points to predict at, along each input.
            pparts: Whether to draw the partition of the MAP tree.
            ax: Axes to draw on, one for each panel.
        """
        from pytgp._plots.emulator import plot

        return plot(self, *args, **kwargs)

    # What each family supplies.

    def _title(self) -> str:
        raise NotImplementedError

    def _details(self) -> list[str]:
        raise NotImplementedError

    def _extras(self) -> Document:
        """What a saved file needs beyond the data, the settings and the states."""
        raise NotImplementedError

    @classmethod
    def _restore(
        cls, data: Observations, document: Document
    ) -> tuple[ScaledProblem, tuple[Any, ...]]:
        """From a file: the checked problem, and the arguments that follow `threads`."""
        raise NotImplementedError


class ChainFit(EmulatorFit):
    """A fit by Markov chains, with settings that have `BTE` and `chains`."""

    @property
    def Y(self) -> Floats:
        return self.Z

    @property
    def BTE(self) -> Any:
        return np.array(self.params.BTE)

    @property
    def chains(self) -> int:
        return int(self.params.chains)

    def _series(self) -> dict[str, Any]:
        """The numbers to follow along the chains."""
        raise NotImplementedError

    def diagnostics(self) -> pd.DataFrame:
        """Split R-hat and effective sample sizes, and whether they are good enough to trust."""
        places = [self._data.X, self._asked.XX]
        frame: pd.DataFrame = self._kept(
            "diagnostics",
            lambda: diagnostics.table(
                self._problem, self._states, self.chains, self._series(), places
            ),
        )
        return frame.copy()

    def to_arviz(self) -> Any:
        """The chains as ArviZ's InferenceData. Needs the extra ``pytgp[arviz]``."""
        from pytgp._result.arviz import inference_data

        return inference_data(self._series(), {"lp": self._states.lpost}, self.chains, self._data)

    def _brief(self) -> list[str]:
        run = f"BTE={self.params.BTE}, chains={self.chains}"
        return [*super()._brief(), f"  samples:  {len(self._states):,} ({run})"]

    def _convergence(self) -> list[str]:
        if not diagnostics.possible(self._states, self.chains):
            return []
        return ["", *diagnostics.in_words(self.diagnostics(), chains=self.chains)]


def parameter_lines(trace: pd.DataFrame) -> list[str]:
    table = trace.quantile([0.05, 0.5, 0.95]).T.set_axis(["5%", "median", "95%"], axis=1)
    return table.to_string(float_format="%.4g").splitlines()


def run_chains(
    chain: Callable[[int, Host], "_engine.Draws"],
    schedule: Schedule,
    chains: int,
    seed: int,
    host: Host,
    title: str,
) -> tuple[Trees, list["_engine.Draws"]]:
    """Call chain(seed, host) for each chain, and pool their states."""
    tasks = [partial(chain, seed + i) for i in range(chains)]  # The engine scatters the seeds.
    with host.progress(title, chains * schedule.total):
        results = list(host.map(tasks, steps=schedule.total, serial=True))
    return Trees.join([Trees(**result["states"]) for result in results]), results
