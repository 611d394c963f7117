"""Checks pytgp against R's tgp, which it runs as a black box. Needs the extra ``pytgp[r]``.

>>> report = pytgp.r_compat.compare("btgp", X, Z, XX, runs=20, corr="exp")
>>> report.agrees
"""

from pytgp.r_compat.comparison import Report, compare
from pytgp.r_compat.session import RError, RSession, RUnavailableError

__all__ = ["RError", "RSession", "RUnavailableError", "Report", "compare"]
