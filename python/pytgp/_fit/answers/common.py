"""What the studies share: their progress, and the layout of their summaries."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from pytgp._analysis.particles import Report
from pytgp._base import Cost, Runner
from pytgp._fit.summary import Text
from pytgp._plots import answers

#: A study's bar has so many steps. Its summary shows at most so many rows.
_STEPS, _MOST_ROWS = 1000, 40


class Progress:
    """A bar that is divided into equal stages, each of which says what share of it is done."""

    def __init__(self, runner: Runner, stages: int) -> None:
        self._runner, self._stages, self._begun, self._shown = runner, stages, 0, 0

    def next_stage(self) -> Report:
        first, self._begun = self._begun, self._begun + 1

        def report(share: float) -> None:
            due = int(_STEPS * (first + min(share, 1)) / self._stages)
            self._runner.report(max(due - self._shown, 0), [])
            self._shown = max(due, self._shown)

        report(0)
        return report


@contextmanager
def progress(runner: Runner, title: str, stages: int, faster: str) -> Iterator[Progress]:
    with runner.progress(title, _STEPS, Cost(faster=faster)):
        yield Progress(runner, stages)


def summary(heading: str, table: pd.DataFrame | None, notes: Sequence[str] = ()) -> Text:
    parts = [textwrap.fill(heading, 96)]
    if table is not None:
        parts.append(table.to_string(float_format="{:.4g}".format, max_rows=_MOST_ROWS))
    return Text("\n\n".join([*parts, *(textwrap.fill(each, 96) for each in notes)]))


def tabled(draws: pd.DataFrame) -> pd.DataFrame:
    """As numbers. A category has a 0/1 column for each level, and dates count days from 1970."""
    columns = [
        pd.get_dummies(draws[[name]], prefix_sep="=", dtype=float)
        if isinstance(each.dtype, pd.CategoricalDtype)
        else answers.as_numbers(draws[[name]])
        for name, each in draws.items()
    ]
    return pd.concat(columns, axis=1)
