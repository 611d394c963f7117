"""Takes any kind of table apart into columns, and reads each as numbers, dates or categories."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from pytgp._base import Floats, TableLike
from pytgp._base.checks import shown, warn
from pytgp._input import labelled

Kind: TypeAlias = Literal["number", "date", "category"]
#: A one-dimensional NumPy array of plain numbers, or a pandas Series of anything.
Values: TypeAlias = Any

# "1,5", " 2.5e3", "1 000,5", "(12)", "$3", "40 %", and also "2026-01-31" and "12:30".
_NUMBER_AS_TEXT = re.compile(
    r"[\s(+\-−$€£¥'\ufeff]*[.,]?\d[\d\s.,'’_/:\-]*([eE][+\-]?\d+)?(T[\d:.+\-]+Z?)?[\s)%$€£¥]*"
)
#: What may part a file's columns; and how many rows are searched for it.
_SEPARATORS, _INSPECTED = ";\t|,", 100
_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_TEMPORAL = {"datetime", "datetime64", "date", "timedelta", "timedelta64", "period"}


def split(table: TableLike, name: str) -> tuple[list[str] | None, list[Values]]:
    """The names of a table's columns, if it has any, and their values. A vector is one column."""
    try:
        names, columns = _split(from_other_library(table))
    except (TypeError, ValueError) as error:
        shape = getattr(table, "shape", None)
        got = shown(table) if shape is None else f"a {type(table).__name__} of shape {shape}"
        raise ValueError(
            f"{name} must be a vector, or a dense table with rows of equal length; got {got}"
        ) from error
    if not columns or len(columns[0]) == 0:
        has_rows = isinstance(table, pd.DataFrame) and len(table) > 0
        hint = ". If a file was read as a single column, give read_csv its sep=" * has_rows
        rule = "have at least one row and one column"
        raise ValueError(f"{name} must {rule}; got an empty table{hint}")
    if names and len(set(names)) < len(names):
        raise ValueError(f"{name} must not repeat a column name; got {shown(names)}")
    return names, columns


def _split(table: TableLike) -> tuple[list[str] | None, list[Values]]:
    if isinstance(table, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        series = _without_arrow_dictionary(pd.Series(table))
        return ([series.name] if isinstance(series.name, str) else None), [series]
    if isinstance(table, datetime.date | datetime.timedelta):
        table = [table]
    if isinstance(table, Mapping):
        table = pd.DataFrame({k: [v] if np.isscalar(v) else v for k, v in table.items()})
    if not isinstance(table, pd.DataFrame):
        array = np.asarray(table)
        if array.dtype.kind in "US":  # Rows that mix numbers and text keep their numbers.
            array = np.asarray(table, dtype=object)
        if array.ndim > 2 or (array.ndim == 0 and array.dtype.kind == "O"):
            raise TypeError
        array = np.atleast_1d(array)
        if array.dtype.kind in "biuf":
            return None, [array] if array.ndim == 1 else list(array.T)
        is_rows = array.dtype.kind == "O" and all(isinstance(row, Mapping) for row in array)
        table = pd.DataFrame(list(array) if is_rows else array)
    named = not all(isinstance(label, int | np.integer) for label in table.columns)
    columns = [_without_arrow_dictionary(table.iloc[:, j]) for j in range(table.shape[1])]
    return ([str(label) for label in table.columns] if named else None), columns


def from_other_library(table: TableLike) -> TableLike:
    """As pandas or NumPy holds it, with its column names and its missing values."""
    library = type(table).__module__.partition(".")[0]
    if library == "polars":
        return _from_polars(table)
    if library.startswith("dask"):
        return table.compute()
    if library == "xarray":
        return _from_xarray(table)
    if isinstance(table, np.ma.MaskedArray) and table.dtype.names is None:
        values = table.data if table.dtype.kind in "biuf" else table.data.astype(object)
        return np.where(np.ma.getmaskarray(table), np.nan, values)
    return table.to_pandas() if hasattr(table, "to_pandas") else table  # Arrow's, among others.


def _from_xarray(table: Any) -> TableLike:
    if hasattr(table, "data_vars"):
        return table.to_dataframe()[list(table.data_vars)].reset_index(drop=True)
    if table.ndim == 1:
        return pd.Series(table.to_numpy(), name=table.name)
    labels = table[table.dims[1]].to_numpy() if table.ndim == 2 else ()
    is_named = len(labels) > 0 and all(isinstance(each, str) for each in labels)
    return pd.DataFrame(table.to_numpy(), columns=labels) if is_named else table.to_numpy()


def _without_arrow_dictionary(column: Values) -> Values:
    is_dictionary = str(column.dtype).startswith("dictionary")
    return column.astype(object).astype("category") if is_dictionary else column


def matched(tables: Mapping[str, TableLike]) -> dict[str, TableLike]:
    """Tables whose rows belong together, as they are to be read."""
    _warn_of_other_orders(tables)
    return labelled.paired(tables)


def _warn_of_other_orders(tables: Mapping[str, TableLike]) -> None:
    """Rows are matched by position, which is suspect if their labels say otherwise."""
    indexed = [
        (name, each.index)
        for name, each in tables.items()
        if isinstance(each, pd.Series | pd.DataFrame)
    ]
    for name, index in indexed[1:]:
        first, own = indexed[0]
        if (
            len(index) == len(own)
            and not index.equals(own)
            and index.isin(own).all()
            and own.isin(index).all()
        ):
            row = int(np.argmax(index != own))
            warn(
                f"{first} and {name} have the same index labels in different orders, but rows are "
                f"matched by position: row {row} is {own[row]!r} in {first} and {index[row]!r} in "
                f"{name}. To match by label, pass {name}.loc[{first}.index]; to keep the "
                f"positions, pass {name}.to_numpy()"
            )


def _from_polars(table: Any) -> TableLike:
    # Column by column, because Polars's own conversion needs pyarrow.
    def convert(series: Any) -> Values:
        if str(series.dtype).startswith(("Categorical", "Enum")):
            return pd.Series(series.to_list(), dtype="category", name=series.name or None)
        return pd.Series(series.to_numpy(), name=series.name or None)

    table = table.collect() if hasattr(table, "collect") else table
    if hasattr(table, "get_columns"):
        return {series.name: convert(series) for series in table.get_columns()}
    return convert(table)


def kind(values: Values, label: str, *, may_be_labels: bool = True) -> Kind:
    """What a column holds. `label` names it in errors."""
    if isinstance(values, np.ndarray):
        return "number"
    if isinstance(values.dtype, pd.CategoricalDtype):
        return "category"
    if types.is_numeric_dtype(values.dtype) and not types.is_complex_dtype(values.dtype):
        return "number"
    present = values.dropna()
    inferred = types.infer_dtype(present)
    if inferred in _TEMPORAL:
        return "date"
    if inferred in _NUMERIC or present.empty:
        return "number"
    if inferred != "string":
        if all(isinstance(x, int | float | np.bool_ | np.integer | np.floating) for x in present):
            return "number"
        examples = list({type(x): x for x in present}.values())
        raise ValueError(
            f"{label} must hold real numbers, dates or text, and only one of them; "
            f"got {shown(examples)}"
        )
    _refuse_whole_lines(present, label)
    _refuse_numbers_as_text(values, label, may_be_labels)
    return "category"


def separator_hint(names: Sequence[str]) -> str:
    """For an error about the columns that a table lacks."""
    found = [each for each in _SEPARATORS if len(names) == 1 and each in names[0]]
    return f" (if it comes from a file, read that with sep={found[0]!r})" if found else ""


def _refuse_whole_lines(texts: Values, label: str) -> None:
    """A file that was read with the wrong separator has that in its heading and in every row."""
    heading = texts.name if isinstance(texts.name, str) else ""
    for separator in (each for each in _SEPARATORS if each in heading.replace(", ", "")):
        cells = texts[:_INSPECTED].str.split(separator, regex=False)
        has_numbers = cells.map(lambda parts: any(map(_NUMBER_AS_TEXT.fullmatch, parts)))
        if ((cells.str.len() > 1) & has_numbers).all() and 2 * texts.nunique() > len(texts):
            raise ValueError(
                f"{label} must be a single column, but it holds whole lines such as "
                f"{texts.iloc[0]!r}; read the file with sep={separator!r}, or mark the column with "
                "astype('category') if its values really are labels"
            )


def _refuse_numbers_as_text(values: Values, label: str, may_be_labels: bool) -> None:
    distinct = [text for text in values.dropna().unique() if text.strip()]
    numeric = [text for text in distinct if _NUMBER_AS_TEXT.fullmatch(text)]
    if not numeric or 2 * len(numeric) < len(distinct):
        return
    # The fault is with the cells that Python cannot read either, if only some are so.
    faulty = np.flatnonzero(values.notna() & pd.isna(pd.to_numeric(values, errors="coerce")))
    if len(numeric) < len(distinct):
        faulty = np.flatnonzero(values.isin(set(distinct) - set(numeric)))
    if 0 < 2 * len(faulty) <= len(values):
        found = f"because of {values.iloc[faulty[0]]!r} in row {faulty[0]} (counted from 0)"
        found += f" and {len(faulty) - 1} more such cells" * (len(faulty) > 1)
        cure = (
            "correct what is mistyped, or make it missing with pandas.to_numeric(errors='coerce')"
        )
    else:
        found = f"such as {numeric[0]!r}"
        cure = "convert it (pandas.to_numeric, pandas.to_datetime, or read_csv with decimal=',')"
    labels = ", or mark it with astype('category') if its values really are labels" * may_be_labels
    raise ValueError(f"{label} holds numbers or dates written as text, {found}; {cure}{labels}")


def as_numbers(values: Values, label: str) -> Floats:
    """A column as floats with NaN where it is missing. Dates count days from 1970."""
    found = kind(values, label, may_be_labels=False)
    if found == "category":
        example = shown(values.dropna().tolist()[:3])
        raise ValueError(f"{label} must hold numbers; got text or categories, {example}")
    if found == "date":
        return _days(values)
    try:
        if isinstance(values, np.ndarray):
            return values.astype(np.float64)
        return np.array(values.to_numpy(dtype=np.float64, na_value=np.nan))
    except OverflowError:
        raise ValueError(f"{label} must hold numbers below 1e308; got a larger one") from None


def is_duration(values: Values) -> bool:
    return str(types.infer_dtype(values.dropna())).startswith("timedelta")


def _days(values: Values) -> Floats:
    inferred = types.infer_dtype(values.dropna())
    if inferred == "period":
        values = pd.Series(pd.PeriodIndex(values).to_timestamp())
    if inferred.startswith("timedelta"):
        elapsed: Any = pd.to_timedelta(values)
    else:
        elapsed = pd.to_datetime(values, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
    return np.asarray(elapsed.to_numpy() / np.timedelta64(1, "D"), dtype=np.float64)


def as_labels(values: Values) -> list[str | None]:
    """A column as text with None where it is missing. The number 2.0 has the label "2"."""

    def text(x: object) -> str:
        return str(int(x) if isinstance(x, float) and x.is_integer() else x)

    series = pd.Series(values).astype(object)
    return [None if absent else text(x) for x, absent in zip(series, series.isna(), strict=True)]


def column_label(name: str, names: list[str] | None, j: int) -> str:
    return f"column {names[j]!r} of {name}" if names else f"column {j + 1} of {name}"


def matrix(table: TableLike, name: str) -> tuple[list[str] | None, Floats]:
    """A table of numbers as its column names and a new matrix."""
    if type(table) is np.ndarray and table.ndim == 2 and table.size and table.dtype.kind in "biuf":
        return None, np.array(table, dtype=np.float64, order="C")  # It may have a million columns.
    names, columns = split(table, name)
    numbers = [as_numbers(values, column_label(name, names, j)) for j, values in enumerate(columns)]
    return names, np.column_stack(numbers)


def by_name(values: Any, names: list[str] | None, expected: Sequence[str] | None, name: str) -> Any:
    """With the last axis in the expected order, if both sides have names."""
    if not names or not expected:
        return values
    if sorted(names) != sorted(expected):
        raise ValueError(
            f"{name} must have the columns {shown(list(expected))}; got {shown(names)}. "
            "Pass an array to match by position"
        )
    return values[..., [names.index(each) for each in expected]]


def vector(table: TableLike, name: str, hint: str = "") -> tuple[str | None, Floats]:
    """A single column of numbers as its name and a new vector."""
    names, columns = split(table, name)
    if len(columns) != 1:
        shape = (len(columns[0]), len(columns))
        raise ValueError(f"{name} must be a vector or a single column; got shape {shape}{hint}")
    return (names[0] if names else None), as_numbers(columns[0], name)
