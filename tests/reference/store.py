"""Reads and writes the recordings of R."""

import functools
import json
from pathlib import Path

import numpy as np

from pytgp.r_compat.comparison import Runs

FOLDER = Path(__file__).with_name("recordings")
RUNS = 24
#: Entries kept of each field, evenly spaced, so that the recordings stay small.
ENTRIES = 8


@functools.cache
def data(name):
    with np.load(FOLDER / "data.npz") as stored:
        return tuple(stored[f"{name}.{part}"] for part in ("X", "Z", "XX"))


def arguments(case):
    """The positional and keyword arguments of a case, for either side."""
    X, Z, XX = data(case.data)
    return (X, Z, None if "sens_p" in case.arguments else XX), case.arguments | {"verb": 0}


def thinned(runs):
    def thin(name, values):
        count = values.shape[1]
        keep = count if name.startswith("trace") else min(count, ENTRIES)
        return values[:, np.linspace(0, count - 1, keep).round().astype(int)]

    return Runs({k: thin(k, v) for k, v in runs.values.items()}, runs.layout, runs.seconds)


def write_runs(name, runs):
    widths = {field: values.shape[1] for field, values in runs.values.items()}
    about = json.dumps({"widths": widths, "layout": runs.layout, "seconds": runs.seconds})
    values = np.hstack(list(runs.values.values())).astype(np.float32)
    np.savez_compressed(FOLDER / "sampled" / name, values=values, about=about.encode())


def read_runs(name):
    with np.load(FOLDER / "sampled" / f"{name}.npz") as stored:
        about, values = json.loads(stored["about"].item()), stored["values"].astype(float)
    blocks = np.hsplit(values, np.cumsum(list(about["widths"].values()))[:-1])
    return Runs(dict(zip(about["widths"], blocks, strict=True)), about["layout"], about["seconds"])


def saved_fit(name):
    return FOLDER / "saved" / f"{name}.rds"


def values(name):
    """Deterministic results of R, by name."""
    with np.load(FOLDER / f"{name}.npz") as stored:
        return dict(stored)
