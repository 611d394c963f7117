"""The child process of an RSession: evaluates R code through rpy2, and converts the values.

R must start before NumPy loads. An R from conda needs a newer C++ library than the system's, and
whichever is loaded first stays.
"""

import os
import pickle
from typing import Any


def to_r(R: Any, value: Any) -> Any:
    import numpy as np
    import pandas as pd

    base = R.baseenv
    if value is None:
        return R.NULL
    if isinstance(value, pd.DataFrame):
        columns = to_r(R, {str(name): value[name].to_numpy() for name in value})
        return base["data.frame"](columns, **{"check.names": False})
    if isinstance(value, dict):
        items = [(k if isinstance(k, str) else None, to_r(R, v)) for k, v in value.items()]
        return base["list"].rcall(items)
    array = np.asarray(value)
    vector = {"b": R.BoolSexpVector, "U": R.StrSexpVector}.get(array.dtype.kind, R.FloatSexpVector)
    result = vector(array.ravel("F").tolist())
    return base["matrix"](result, len(array)) if array.ndim == 2 else result


def from_r(R: Any, value: Any) -> Any:
    import numpy as np
    import pandas as pd

    base = R.baseenv
    if value is R.NULL or base["is.null"](value)[0]:
        return None
    if isinstance(value, R.ListSexpVector):
        items, names = [from_r(R, item) for item in value], from_r(R, base["names"](value))
        if names is None:
            return items
        fields = dict(zip(names, items, strict=True))
        return pd.DataFrame(fields) if "data.frame" in value.rclass else fields
    if isinstance(value, R.StrSexpVector):
        return [str(item) for item in value]
    # Not through memoryview(), which in rpy2 3.5 loses a reference and in time kills the process.
    array = np.array(list(base["as.double"](value)), dtype=np.float64)
    shape = from_r(R, base["dim"](value))
    return array if shape is None else array.reshape(shape.astype(int), order="F")


def main() -> None:
    # R prints to standard output, so replies take a private copy of it.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    import rpy2.rinterface as R

    R.initr()
    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        code, variables = pickle.load(requests)
        reply: tuple[str | None, Any]
        try:
            for name, value in variables.items():
                R.globalenv[name] = to_r(R, value)
            reply = None, from_r(R, R.evalr(code, envir=R.globalenv))
        except Exception as error:
            reply = str(error), None
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    main()
