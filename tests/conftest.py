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


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--live-r"):
        config.hook.pytest_deselected(items=[i for i in items if "live_r" in i.keywords])
        items[:] = [item for item in items if "live_r" not in item.keywords]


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
