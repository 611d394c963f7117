"""A chain in the form that ArviZ reads."""

from typing import Any

import numpy as np

from pytgp._input.observations import Observations
from pytgp._result import tables
from pytgp._result.fit import Fit


def to_arviz(fit: Fit) -> Any:
    problem, sample, states = fit._job.problem, fit._sample, fit._sample.states
    draws: dict[str, Any] = {
        "lpost": states.lpost,
        "leaves": states.leaf_counts,
        "height": states.height,
    }
    frames = [tables.shared_frame(problem.params, states, precision=False).add_prefix("hier.")]
    if not problem.treed:  # In a tree, no leaf lasts from one draw to the next.
        frames.append(
            tables.leaf_frame(problem.params, states.leaves).drop(columns=["lambda", "ldetK"])
        )
    for frame in frames:
        draws |= {
            str(name).replace(".", "_"): x.to_numpy()
            for name, x in frame.items()
            if x.nunique() > 1
        }
    statistics = {"lp": states.lpost}
    if sample.weights is not None:
        statistics |= {"itemp": states.temperature, "weight": sample.weights}
    return inference_data(draws, statistics, sample.chains, fit._data)


def inference_data(
    draws: dict[str, Any], statistics: dict[str, Any], chains: int, data: Observations
) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ: pip install 'pytgp[arviz]'") from error

    def by_chain(values: dict[str, Any]) -> dict[str, Any]:
        return {name: np.reshape(x, (chains, -1)).copy() for name, x in values.items()}

    return arviz.from_dict(
        posterior=by_chain(draws),
        sample_stats=by_chain(statistics),
        observed_data=dict(zip(data.responses, data.Y.T.copy(), strict=True)),
        constant_data={"X": data.X.copy()},
        coords={"input": data.names},
        dims={name: ["row"] for name in data.responses} | {"X": ["row", "input"]},
    )
