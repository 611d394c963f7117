"""The fits that a design keeps of its runs. Each goes on from the last one, if its model can."""

import inspect
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Bools, Floats, checks
from pytgp._design.study import Study
from pytgp._design.surrogates import Coding, Surrogate
from pytgp._families.emulate.api import emulate
from pytgp._families.emulate.fit import EmulateFit
from pytgp._input.points import complete, dependent_column

#: A model that can start from its last fit searches afresh when its rows have grown this much.
_GROWTH = 1.2


def takes(model: Callable[..., Any], argument: str) -> bool:
    """By its signature. The argument "**" stands for any keyword."""
    read = _parameters if isinstance(model, Hashable) else _parameters.__wrapped__
    return argument in read(model)


@lru_cache(maxsize=8)
def _parameters(model: Any) -> frozenset[str]:
    try:
        found = inspect.signature(model).parameters.values()
    except ValueError:  # Some compiled functions have no signature.
        return frozenset()
    return frozenset("**" if each.kind == each.VAR_KEYWORD else each.name for each in found)


def _is_wrapper(model: Callable[..., Any]) -> bool:
    """Our own models take any keyword too, but only to suggest the one that was meant."""
    return takes(model, "**") and not hasattr(model, "_known_arguments")


def require_argument(model: Callable[..., Any], argument: str, value: Any) -> None:
    name = getattr(model, "__name__", type(model).__name__)
    rule = f"be left out unless the model takes it, as emulate does and {name} does not"
    checks.require(takes(model, argument) or _is_wrapper(model), argument, value, rule)


@dataclass
class Fitted:
    """A fit, and the rows that it was made from."""

    fit: Any = None
    X: Floats = field(default_factory=lambda: np.empty(0))
    Z: Floats = field(default_factory=lambda: np.empty(0))
    #: How many rows there were at the last fit from scratch.
    searched: int = 0
    #: The variances that it was given, if any; and `Coding.form`, unless it is from format 1.
    noise_var: Floats | None = None
    form: list[str] | None = None

    def is_part_of(self, X: Floats, Z: Floats, noise_var: Floats | None, coding: Coding) -> bool:
        old = len(self.X)
        is_alike = self.fit is not None and self.form in (None, coding.form)
        is_alike = is_alike and (noise_var is None) == (self.noise_var is None)
        pairs = [(X, self.X), (Z, self.Z)]
        if noise_var is not None and self.noise_var is not None and len(X) == old:
            pairs.append((noise_var, self.noise_var))
        return is_alike and all(np.array_equal(new[:old], own) for new, own in pairs)


@dataclass
class Fits:
    model: Callable[..., Any]
    arguments: dict[str, Any]
    seed: int
    #: By what each is a fit of: "all" the outputs, some by their numbers, or "success".
    kept: dict[str, Fitted] = field(default_factory=dict)

    def of(self, study: Study, outputs: Sequence[int]) -> Surrogate | None:
        """From each run that has these outputs, even if it failed in others. None while too few."""
        ledger, outputs = study.ledger, list(outputs)
        key = "all" if outputs == list(range(ledger.outputs)) else ",".join(map(str, outputs))
        rows, levels = _of_usable_levels(study, complete(ledger.results[:, outputs]))
        X, Z = ledger.X[rows], ledger.results[rows][:, outputs]
        fitted = self.kept.get(key, Fitted())
        can_go_on = hasattr(fitted.fit, "update") and len(X) >= len(fitted.X)
        coding = self._coding(study, X, Z, can_go_on)
        if coding is None:
            return None
        arguments: dict[str, Any] = {"seed": self.seed + len(X)}
        arguments |= {"log_inputs": coding.log_inputs} if coding.log_inputs else {}
        arguments |= self.arguments | levels
        noise_var = self._noise(ledger.noise_var[rows][:, outputs])
        arguments |= {} if noise_var is None else {"noise_var": noise_var}
        Z = Z[:, 0] if len(outputs) == 1 else Z
        named = _named(Z, [ledger.names["Z"][j] for j in outputs]) if "Z" in ledger.names else Z
        extends = fitted.is_part_of(X, Z, noise_var, coding)
        if extends and len(X) == len(fitted.X):
            return Surrogate(fitted.fit, coding, Z, held=study.at_dearest)
        searched = fitted.searched
        if extends and hasattr(fitted.fit, "update") and noise_var is None:
            fit = fitted.fit.update(coding.table(X[len(fitted.X) :]), Z[len(fitted.X) :])
        else:
            wishes = _wishes(study)
            if extends and len(X) < _GROWTH * searched:
                wishes["start"] = fitted.fit
            else:
                searched = len(X)
            fit = self._call(coding.table(X), named, arguments, wishes)
        self.kept[key] = Fitted(fit, X, Z, searched, noise_var, coding.form)
        return Surrogate(fit, coding, Z, held=study.at_dearest)

    def of_success(self, study: Study) -> Surrogate | None:
        """A failure that is known to break a limit is left to the fit of that output."""
        ledger = study.ledger
        rows = ledger.worked | ~study.breaks_a_limit
        X, worked = ledger.X[rows], ledger.worked[rows].astype(np.float64)
        if worked.all() or not worked.any() or not _are_enough(study, X):
            return None
        coding = Coding(study.space, ledger.input_names, takes_logs=True)
        fitted = self.kept.get("success", Fitted())
        extends = fitted.is_part_of(X, worked, None, coding)
        if not (extends and len(X) == len(fitted.X)):
            is_warm = extends and len(X) < _GROWTH * fitted.searched
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                fit = emulate(
                    coding.table(X),
                    worked,
                    outcome="binary",
                    log_inputs=coding.log_inputs,
                    start=fitted.fit if is_warm else None,
                    verb=0,
                    seed=self.seed,
                    n_jobs=self.arguments.get("n_jobs"),
                )
            searched = fitted.searched if is_warm else len(X)
            fitted = self.kept["success"] = Fitted(fit, X, worked, searched, None, coding.form)
        return Surrogate(fitted.fit, coding, worked, noise=True, held=study.at_dearest)

    def _coding(self, study: Study, X: Floats, Z: Floats, can_go_on: bool) -> Coding | None:
        """None while the runs are too few. A model with a linear mean needs more of them, and is
        not given inputs that follow from the others."""
        space, is_emulate = study.space, takes(self.model, "log_inputs")
        coding, inputs = Coding(space, study.ledger.input_names, is_emulate), len(space)
        if len(X) == 0 or not (can_go_on or np.ptp(Z, axis=0).any()):
            return None
        if study.fidelity is not None:
            is_enough = np.sum(study.levels(X) == study.fidelity.dearest) > inputs
            return coding if is_enough else None
        if is_emulate:
            return coding if _are_enough(study, X) else None
        needed = 2 * inputs + 2 + Z.shape[1]
        if len(X) < needed and not can_go_on:
            return None
        unit, columns = space.to_unit(X), list(range(inputs))
        while columns and (j := dependent_column(unit[:, columns])) is not None:
            del columns[j]
        is_lasting = study.region.is_flat or len(X) >= 2 * needed
        if not columns or (len(columns) < inputs and not is_lasting):
            return None
        return replace(coding, left_out=tuple(sorted(set(range(inputs)) - set(columns))))

    def _noise(self, told: Floats) -> Floats | None:
        """A run without an error bar has the model's `noise_var`, or else the others' mean."""
        is_known = np.isfinite(told)
        if not is_known.any(axis=0).all():
            return None
        usual = self.arguments.get("noise_var")
        usual = usual if isinstance(usual, int | float) else np.nanmean(told, axis=0)
        return np.where(is_known, told, usual)

    def _call(self, X: Any, Z: Any, arguments: dict[str, Any], wishes: dict[str, Any]) -> Any:
        """A model gets the wishes that it names. A wrapper gets them all, once it has been seen to
        return a fit of `emulate`. Its first fit is made again, if they would have mattered."""
        named = {name: value for name, value in wishes.items() if takes(self.model, name)}
        if not _is_wrapper(self.model):
            return self.model(X, Z, **named | arguments)
        if any(
            isinstance(each.fit, EmulateFit) for key, each in self.kept.items() if key != "success"
        ):
            return self._call_wrapper(X, Z, arguments, wishes)
        with warnings.catch_warnings(record=True) as said:
            fit = self.model(X, Z, **named | arguments)
        if isinstance(fit, EmulateFit) and (len(fit.outliers) or (Z.round() == Z).any(axis=None)):
            return self._call_wrapper(X, Z, arguments, wishes)
        for each in said:
            checks.warn(str(each.message), each.category)
        return fit

    def _call_wrapper(
        self, X: Any, Z: Any, arguments: dict[str, Any], wishes: dict[str, Any]
    ) -> Any:
        """Without the wishes that it sets itself, which Python's error names."""
        try:
            return self.model(X, Z, **wishes | arguments)
        except TypeError as error:
            rest = {name: value for name, value in wishes.items() if repr(name) not in str(error)}
            if len(rest) == len(wishes):
                raise
        return self._call_wrapper(X, Z, arguments, rest)


def _are_enough(study: Study, X: Floats) -> bool:
    """For `emulate`, which takes a category for a list of names until some level is repeated."""
    levels = max((len(set(column)) for column in X.T[study.space.is_category]), default=0)
    return bool(len(X) >= study.region.is_free.sum() + 3 and len(X) > levels)


def _wishes(study: Study) -> dict[str, Any]:
    """What a design asks of `emulate`. The one run that stands out may be the best, and the first
    few results may be whole numbers by chance. A search soon tests its own guesses."""
    return {"outliers": False, "outcome": "real", "rehearse": not study.goal.kind.optimises}


def _of_usable_levels(study: Study, rows: Bools) -> tuple[Bools, dict[str, Any]]:
    """Without any code that has only one run; and the argument that lists the other codes."""
    if study.fidelity is None:
        return rows, {}
    name, levels = study.fidelity.name, study.levels(study.ledger.X)
    usable = np.flatnonzero(np.bincount(levels[rows]) > 1)
    options = study.space.variables[study.space.names.index(name)].options
    argument = {"fidelity": {name: [options[level] for level in usable]}}
    return rows & np.isin(levels, usable), argument if len(usable) > 1 else {}


def _named(Z: Floats, names: list[str]) -> Any:
    return pd.Series(Z, name=names[0]) if Z.ndim == 1 else pd.DataFrame(Z, columns=names)
