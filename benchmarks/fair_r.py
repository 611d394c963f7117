"""An R session on the fastest BLAS that this processor runs correctly.

OpenBLAS picks its kernel by the processor's name, and takes a slow one for a name that it does not
know. So each likely kernel is tried in a session of its own.
"""

import os
from unittest import mock

from pytgp.r_compat import RError, RSession

KERNELS = ("SkylakeX", "Zen", "Haswell", "Sandybridge")
#: The work of a Gaussian-process leaf. The value is its seconds, and the error of its answer.
TRIAL = """
x <- seq(0, 1, length = 100); K <- exp(-30 * outer(x, x, "-")^2) + diag(0.1, 100)
timing <- function() system.time(for (i in 1:100) inverse <<- chol2inv(chol(K)))[["elapsed"]]
c(min(replicate(5, timing())), max(abs(inverse %*% K - diag(100))))
"""


def session(kernel):
    with mock.patch.dict(os.environ, {"OPENBLAS_CORETYPE": kernel} if kernel else {}):
        return RSession()


def trial_seconds(kernel):
    try:
        with session(kernel) as r:
            seconds, error = r.run(TRIAL)
    except RError:  # The processor lacks its instructions.
        return float("inf")
    return seconds if error < 1e-9 else float("inf")


def fastest_r():
    """It prints what it chose."""
    times = {kernel: trial_seconds(kernel) for kernel in (None, *KERNELS)}
    best = min(times, key=times.get)
    r = session(best)
    trials = ", ".join(f"{name or 'its own choice'} {time:.3f} s" for name, time in times.items())
    blas = r.run('extSoftVersion()[["BLAS"]]')[0]
    print(f"\n{r.version}, on {blas} with the kernel {best or 'of its own choice'} ({trials})")
    return r
