"""A sample in the form that ArviZ reads."""

from typing import Any

import numpy as np

from pytgp._sampling import Model, Sample


def inference_data(model: Model, sample: Sample) -> Any:
    def by_chain(values: dict[Any, Any]) -> dict[str, Any]:
        return {name: np.array(x).reshape(sample.chains, -1) for name, x in values.items()}

    states, data = sample.states, model.data
    tree = {"leaves": states.leaf_counts, "height": states.height} if model.has_trees else {}
    draws: dict[Any, Any] = {
        "lpost": states.lpost,
        **tree,
        **dict(model.parameters(states).items()),
    }
    groups = {
        "posterior": by_chain(draws),
        "sample_stats": by_chain(sample.statistics()),
        "observed_data": dict(zip(data.responses, data.Y.T.copy(), strict=True)),
        "constant_data": {"X": data.X.copy()},
    }
    groups = {name: group for name, group in groups.items() if group}
    labels = {
        "coords": {"input": data.names},
        "dims": {name: ["row"] for name in data.responses} | {"X": ["row", "input"]},
    }
    return from_groups(groups, labels)


def from_groups(groups: dict[str, Any], labels: dict[str, Any] | None = None) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ: pip install 'pytgp[arviz]'") from error

    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, **labels or {})
    return arviz.from_dict(groups, **labels or {})
