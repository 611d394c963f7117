"""Reads what `tell` is given: points, results, their error bars and any further columns."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, get_args

import numpy as np
import pandas as pd

from pytgp._base import Floats, TableLike, checks
from pytgp._design.goal import Goal
from pytgp._design.ledger import Ledger, Run, Status, cells, default_names
from pytgp._input import tables
from pytgp._input.points import complete, require_complete

#: The name of the index, or of the column, that has the runs' numbers.
NUMBER = "run"
Columns = dict[str, tables.Values]
Names = dict[str, list[str]]


@dataclass(frozen=True)
class Told:
    #: Their numbers are -1, unless X gave them.
    runs: list[Run]
    #: The ledger's, with any that these tables were the first to have.
    names: Names

    @classmethod
    def read(cls, X: TableLike, Z: TableLike, noise_var: Any, ledger: Ledger, goal: Goal) -> Self:
        names = dict(ledger.names)
        if ledger.is_numbered:
            Z, noise_var = _in_order_of(X, Z, "Z"), _in_order_of(X, noise_var, "noise_var")
        X, Z, noise_var = tables.matched({"X": X, "Z": Z, "noise_var": noise_var}).values()
        is_one_run = np.ndim(X) < 2
        points, further = read_points(X, ledger, names)
        Z, remarks = _parted(_as_table(np.nan if Z is None else Z, is_one_run), names.get("Z"), "Z")
        if goal.output_names and isinstance(Z, Mapping | pd.DataFrame):
            own, rule = [*map(str, Z)], f"have the columns {goal.output_names}"
            checks.require(own == goal.output_names or len(own) > 1, "Z", own, rule)
        points, results = _by_run(points, _in_first_order(Z, "Z", names), len(ledger.space))
        require_complete(points, "X")
        widths = {"X": points.shape[1], "Z": results.shape[1]}
        names = {key: own for key, own in names.items() if len(own) == widths[key]}
        names |= ledger.names
        if np.isfinite(results).any():
            _check_outputs(results, names.get("Z"), ledger, goal)
        noise = _read_noise(noise_var, is_one_run, results, names.get("Z"), goal)
        numbers = read_numbers(X, further, ledger, len(points))
        notes = _notes(further | remarks, len(points), names.get("Z", ()))
        runs = [
            Run(number, point, "done" if worked else "failed", cells(row), cells(variances), own)
            for number, point, worked, row, variances, own in zip(
                numbers,
                ledger.space.records(ledger.space.at_rest(points)),
                complete(results),
                results,
                noise,
                notes,
                strict=True,
            )
        ]
        return cls(runs, names)


def read_points(X: TableLike, ledger: Ledger, names: Names) -> tuple[Floats, Columns]:
    """As values, and any columns that are no inputs. It adds to `names`."""
    space = ledger.space
    inputs = ledger.input_names or space.names
    if isinstance(X, pd.Series) and len(X) > 1 and set(inputs) <= set(X.index):
        X = X.to_dict()
    X = _as_table(X, is_one_run=False)
    if not space.named:
        X, further = _parted(X, inputs, "X")
        return _in_first_order(X, "X", names), further
    own, columns = tables.split(X, "X")
    further = dict(zip(own or (), columns, strict=False))
    return space.values(X, "X"), {name: further[name] for name in further if name not in inputs}


def _as_table(given: Any, is_one_run: bool) -> Any:
    """One run's row of a table becomes a dictionary. In that, a single value serves every run."""
    is_row = isinstance(given, pd.Series) and len(given) > 1 and is_one_run
    if is_row and all(isinstance(each, str) for each in given.index):
        given = given.to_dict()
    if not isinstance(given, Mapping):
        return given
    rows = max((len(each) for each in given.values() if np.ndim(each)), default=1)
    return {name: each if np.ndim(each) else [each] * rows for name, each in given.items()}


def _parted(table: TableLike, wanted: Sequence[str] | None, label: str) -> tuple[Any, Columns]:
    """If it has the wanted columns and more: a table of those, and the others."""
    if not wanted or isinstance(table, np.ndarray):
        return table, {}
    names, columns = tables.split(table, label)
    if not names or not set(wanted) < set(names):
        return table, {}
    by_name = dict(zip(names, columns, strict=True))
    return pd.DataFrame({name: by_name.pop(name) for name in wanted}), by_name


def _in_first_order(table: TableLike, label: str, names: Names) -> Floats:
    """Several named columns keep the order that they first came in."""
    own, matrix = tables.matrix(table, label)
    if own and len(own) == 1 and label in names:
        return matrix  # A Series carries a name as often by accident as by design.
    if own:
        return np.asarray(tables.by_name(matrix, own, names.setdefault(label, own), label))
    return matrix


def _by_run(points: Floats, results: Floats, inputs: int) -> tuple[Floats, Floats]:
    """With a row for each run, also if one run was given as vectors."""
    if points.shape == (inputs, 1) and (inputs > 1 or len(results) > 1):
        points, results = points.T, results.reshape(1, -1) if 1 in results.shape else results
    elif len(points) == 1 and results.shape[1] == 1:
        results = results.T
    if points.shape != (len(results), inputs):
        raise ValueError(
            f"X must have a row for each of the {len(results)} values of Z, and {inputs} columns; "
            f"got shape {points.shape}"
        )
    return points, results


def _check_outputs(results: Floats, names: list[str] | None, ledger: Ledger, goal: Goal) -> None:
    count = results.shape[1]
    expected = ledger.outputs or goal.outputs or len(names or results.T)
    reason = "as before" if ledger.outputs else f"for {goal.criterion!r}"
    if count > expected and goal.kind.optimises and not ledger.outputs:
        reason += ". If `objectives` names the outputs, further columns go to the history"
    rule = f"have {expected} output{'s' * (expected > 1)}, {reason}"
    checks.require(count == expected, "Z", results, rule)
    goal.aims(names or default_names(count))
    goal.limited(names or default_names(count))


def _read_noise(
    given: Any, is_one_run: bool, results: Floats, names: list[str] | None, goal: Goal
) -> Floats:
    """Shaped like the results, with NaN where there is no error bar."""
    if given is None:
        return np.full(results.shape, np.nan)
    is_by_output = isinstance(given, pd.Series) and set(given.index) <= set(names or ())
    given = _as_table(given.to_dict() if is_by_output else given, is_one_run)
    runs, outputs = results.shape
    rule = f"be a variance, or one for each of the {runs} runs"
    rule += f", for each of the {outputs} outputs, or for both" * (outputs > 1)
    checks.require(not isinstance(given, bool | np.bool_ | str), "noise_var", given, rule)
    own, values = tables.matrix(given, "noise_var")
    if own and names and outputs > 1 and (len(own) > 1 or own[0] in names):
        places = [checks.column("noise_var", each, names) for each in own]
        by_output = np.full((len(values), outputs), np.nan)
        by_output[:, places] = values
        values = by_output
    elif values.shape == (outputs, 1) and outputs != runs:
        values = values.T
    fits = len(values) in (1, runs) and values.shape[1] in (1, outputs)
    checks.require(fits, "noise_var", given, rule)
    is_variance = np.isnan(values) | ((values >= 0) & (values <= checks.HUGE))
    checks.require(is_variance.all(), "noise_var", given, "be variances, or NaN where unknown")
    is_alike = np.isnan(values).all(axis=1) | ~np.isnan(values).any(axis=1)
    rule = f"be given for all of a run's outputs, which {goal.criterion!r} fits together"
    checks.require(goal.kind.optimises or is_alike.all(), "noise_var", given, rule)
    return np.where(np.isfinite(results), values, np.nan)


def _numbers_in(table: Any) -> pd.Index | None:
    """From the index that `ask` gave, or from the column that it became in a file."""
    if isinstance(table, pd.DataFrame | pd.Series) and table.index.name == NUMBER:
        return table.index
    return pd.Index(table[NUMBER]) if isinstance(table, pd.DataFrame) and NUMBER in table else None


def _in_order_of(X: Any, table: Any, label: str) -> Any:
    """If both have the runs' numbers, it is those that pair the rows."""
    wanted, own = _numbers_in(X), _numbers_in(table)
    if wanted is None or own is None:
        return table
    if not wanted.equals(own):
        is_paired = own.is_unique and len(own) == len(wanted) and own.isin(wanted).all()
        rule = f"be those of X, {checks.shown(wanted.tolist())}"
        checks.require(is_paired, f"the run numbers of {label}", own.tolist(), rule)
        table = table.iloc[own.get_indexer(wanted)]
    return table.drop(columns=NUMBER, errors="ignore").set_axis(X.index)


def read_numbers(X: Any, further: Columns, ledger: Ledger, count: int) -> list[int]:
    """With -1 for any that `ask` did not give. If there is one that it did, their column is taken
    from the further ones. A history's numbers may be another study's, so they are not used."""
    given = (
        X.index if isinstance(X, pd.DataFrame) and X.index.name == NUMBER else further.get(NUMBER)
    )
    if given is None or _is_status(further.get("status")):
        return [-1] * count
    runs = [each for each in ledger.runs if each.ticket is not None]
    known = {each.ticket for each in runs} | {each.number for each in runs}
    numbers = pd.to_numeric(pd.Series(given), errors="coerce")
    if numbers.isin(known).any():
        further.pop(NUMBER, None)
    return [int(each) if each in known else -1 for each in numbers]


def _is_status(column: Any) -> bool:
    """As a history has it."""
    return column is not None and bool(pd.Series(column).isin(get_args(Status)).all())


def _notes(columns: Columns, count: int, outputs: Sequence[str]) -> list[dict[str, str | float]]:
    """For each run. What the history works out for itself is left out."""
    found: list[dict[str, str | float]] = [{} for _ in range(count)]
    derived = (*outputs, "best", *["status"] * _is_status(columns.get("status")))
    for name in [each for each in columns if each not in derived]:
        for own, cell in zip(found, pd.Series(columns[name]).tolist(), strict=True):
            if not (pd.api.types.is_scalar(cell) and pd.isna(cell)):
                own[name] = _plain(cell)
    return found


def _plain(cell: Any) -> str | float:
    """As a file can hold it. A length of time counts seconds."""
    cell = cell.item() if isinstance(cell, np.number | np.bool_) else cell
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    is_number = isinstance(cell, int) or (isinstance(cell, float) and np.isfinite(cell))
    return cell if is_number else str(cell)
