"""Clocks, memory and tables for the benchmarks."""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context


def seconds(function, *args, **kwargs):
    start = time.perf_counter()
    function(*args, **kwargs)
    return time.perf_counter() - start


def _with_peak(function, *args):
    result = function(*args)
    unit = 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def apart(function, *args):
    """The result of a call in a new process, and that process's peak memory in GB."""
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(_with_peak, function, *args).result()


def header(*names):
    print(f"\n| {' | '.join(map(str, names))} |\n|---|{'---:|' * (len(names) - 1)}")


def row(label, *cells):
    """A cell is text, a number, or several numbers."""

    def shown(cell):
        if isinstance(cell, str):
            return cell
        return ", ".join(map(shown, cell)) if hasattr(cell, "__len__") else f"{cell:.3g}"

    print(f"| {label} | {' | '.join(map(shown, cells))} |", flush=True)


def run_parts(description, *parts):
    """Run the functions that the command line names, or else all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}")
    for name in parser.parse_args().parts or by_name:
        by_name[name]()
