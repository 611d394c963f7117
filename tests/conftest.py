import os
import signal

# Test workers already use every core. This must precede the first import of NumPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--live-r", action="store_true", help="also compare with a running R")
    parser.addoption("--slow", action="store_true", help="also run the longest tests")


def pytest_collection_modifyitems(config, items):
    for marker in ("live_r", "slow"):
        if not config.getoption(marker):
            config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker(marker)])
            items[:] = [item for item in items if not item.get_closest_marker(marker)]


@pytest.fixture
def _heed_ctrl_c():
    """A process that a shell starts in the background ignores SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
