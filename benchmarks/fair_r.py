"""An R session on the fastest BLAS kernel that this processor runs correctly.

OpenBLAS picks its kernel by the processor's name, and takes a slow one for a name that it does not
know. So each likely kernel gets a session of its own, and they take turns at a short fit.
"""

import os
from unittest import mock

import numpy as np

from pytgp.r_compat import RError, RSession

#: The empty name leaves the choice to OpenBLAS.
KERNELS = ("", "SkylakeX", "Haswell", "Sandybridge")
ERROR = """x <- seq(0, 1, length = 100); K <- exp(-30 * outer(x, x, "-")^2) + diag(0.1, 100)
max(abs(chol2inv(chol(K)) %*% K - diag(100)))"""


def sound_session(kernel):
    """None if the processor lacks the kernel's instructions, or its answers are wrong."""
    with mock.patch.dict(os.environ, OPENBLAS_CORETYPE=kernel):
        if not kernel:
            del os.environ["OPENBLAS_CORETYPE"]
        r = RSession()
    try:
        if r.run(ERROR)[0] < 1e-9:
            return r
    except RError:
        pass
    return r.close()


def fastest_r():
    """It prints what it chose."""
    sessions = {kernel: r for kernel in KERNELS if (r := sound_session(kernel))}
    x = np.linspace(0, 1, 100)
    trial = {
        "X": x,
        "Z": np.sin(9 * x) + np.cos(99 * x) / 9,
        "XX": x,
        "BTE": (20, 60, 2),
        "verb": 0,
    }
    times = [[r.call("bgp", seed=1, **trial)[1] for r in sessions.values()] for _ in range(10)]
    least = dict(zip(sessions, np.min(times, axis=0), strict=True))
    best = min(least, key=least.get)
    for kernel in sessions.keys() - {best}:
        sessions[kernel].close()
    r = sessions[best]
    blas = r.run('extSoftVersion()[["BLAS"]]')[0]
    trials = ", ".join(f"{name or 'its own'} {1000 * time:.0f} ms" for name, time in least.items())
    print(f"\n{r.version}, on {blas} with {best or 'its own'} kernel ({trials})")
    return r
