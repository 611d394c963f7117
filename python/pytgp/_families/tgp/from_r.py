"""Turns a tgp object that R saved into the document of a `Fit`."""

from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Document, Floats, Ints, checks
from pytgp._base.documents import LoadError
from pytgp._base.names import numbered, python_name, r_name
from pytgp._families.tgp.document import PREDICTIONS, FromR, of_r_report
from pytgp._families.tgp.model import TgpModel
from pytgp._families.tgp.sample import Ess, TgpStates
from pytgp._families.tgp.trace import Preds, StoredTrace
from pytgp._input import Schema
from pytgp._input.distributions import pack_sens


def _matrix(frame: Any) -> Floats | None:
    return None if frame is None else np.array(frame, dtype=np.float64)


def to_document(fit: Document) -> Document:
    if fit.get("posts") is None:
        raise LoadError("its fit saved no samples (T = B), so it has no state to predict from")
    names = [str(name) for name in fit["X"].columns]
    schema = Schema.numeric(names, named=names != numbered("x", len(names), 1))
    result: Document = {
        "data": {
            **schema.to_document(),
            **{name: _matrix(fit.get(name)) for name in ("X", "XX", "Xsplit")},
            "Z": fit["Z"].ravel(),
            "response": fit.get("response") or "z",
            "exact": fit.get("sampler") == "exact",
            "m0r1": bool(fit["m0r1"][0]),
        },
        "params": fit["params"],
        "options": {"mode": "chain", "chains": 1, "BTE": fit["BTE"].tolist(), "R": fit["R"]}
        | {"linburn": bool(fit["linburn"][0])},
        "sample": {"itemps": fit["itemps"], "tried": np.zeros(4), "accepted": np.zeros(4)},
    }
    model = TgpModel.without_sample(result)
    if model.has_fidelity and fit.get("engine") != "pytgp":
        checks.warn(
            "R does not keep the sampled delta and nugf of an 'mrexpsep' fit, only their starting "
            "values; use predict(MAP=False, BTE=...) to sample them again"
        )
    posts = [post for _, post in fit["posts"].iterrows()]
    records = TgpStates.join(
        [_to_state(model, post, fit["trees"][int(post["height"]) - 1]) for post in posts]
    )
    result["sample"] |= {"states": records.best().arrays(), "records": records.arrays()}

    fields, sens = _to_fields(fit, model), fit.get("sens")
    result["options"] |= {
        "pred_n": "Zp_mean" in fields,
        "krige": "Zp_km" in fields or "ZZ_km" in fields,
        "zcov": any(values.ndim == 2 for values in fields.values()),
        "Ds2x": "Ds2x" in fields,
        "g": fit["g"] if "improv" in fields else (0, 0),
    }
    if sens:
        par, sens = sens["par"], {python_name(name): value for name, value in sens.items()}
        result["options"]["sens_p"] = pack_sens(
            par["nn.lhs"], par["rect"].T, par["shape"], par["mode"], par["ngrid"], par["span"]
        )
    return result | {"fields": fields, "sens": sens, "from_r": of_r_report(_to_report(fit))}


def _to_fields(fit: Document, model: TgpModel) -> dict[str, Floats]:
    """With two of R's faults mended: a padded ZZ.s2, and a ZpZZ.s2 left on the working scale."""
    fields = {name: fit[r_name(name)] for name in PREDICTIONS if fit.get(r_name(name)) is not None}
    if "ZZ_s2" in fields and fields["ZZ_s2"].ndim == 1:
        fields["ZZ_s2"] = fields["ZZ_s2"][: len(fields["ZZ_mean"])]
    if "ZpZZ_s2" in fields:
        fields["ZpZZ_s2"] = fields["ZpZZ_s2"] * model.scaling.scale**2
    improv = fit.get("improv")
    if isinstance(improv, pd.DataFrame) and len(improv) > 0:
        fields["improv"] = np.array(fit.get("improv.values", improv["improv"]), dtype=np.float64)
        fields["rank"] = np.array(improv["rank"], dtype=np.float64)
    return fields


def _to_report(fit: Document) -> FromR:
    def frames(parts: Document | None) -> Document:
        items = (parts or {}).items()
        return {python_name(k): v for k, v in items if isinstance(v, pd.DataFrame)}

    ess, trace = fit["ess"], fit.get("trace")
    if trace is not None:
        leaves = [table for table in trace.get("XX") or () if isinstance(table, pd.DataFrame)]
        trace = StoredTrace(XX=leaves, preds=Preds(**frames(trace.get("preds"))), **frames(trace))
    return FromR(
        Ess(float(ess["combined"][0]), ess["each"]) if isinstance(ess, dict) else float(ess[0]),
        np.array(fit["gpcs"], dtype=np.float64).ravel(),
        trace,
    )


def _to_state(model: TgpModel, post: Any, tree: pd.DataFrame) -> TgpStates:
    engine, k = model.engine, model.run.ladder.k
    column = np.array([-1 if var == "<leaf>" else int(var) for var in tree["var"]])
    leaves, layout = np.zeros((int(np.sum(column < 0)), engine.leaf_width())), engine.leaf_columns()
    leaves[:, list(layout.values())] = tree.loc[column < 0, list(layout)].to_numpy(dtype=float)
    if not model.kernel_info["has_linear_limit"]:
        leaves[:, engine.switch_columns()] = model.has_gp
    rung = np.argmin(np.abs(k - 1), keepdims=True)
    return TgpStates(
        nodes=np.array([len(column)]),
        column=column,
        value=_unit_splits(model, tree, column),
        leaves=leaves,
        shared=post[engine.shared_columns()].to_numpy(dtype=float)[None],
        height=np.array([int(post["height"])]),
        rung=rung,
        temperature=k[rung],
        lpost=np.array([post["lpost"]], dtype=float),
        tlpost=np.array([post["lpost"]], dtype=float),
    )


def _unit_splits(model: TgpModel, tree: pd.DataFrame, column: Ints) -> Floats:
    """R rounds `val` to 6 decimals, which ruins it in small units. The label of the split has 6
    significant digits, and the node's count of rows says which of the two to believe."""
    box, values, pending = model.scaling.box, np.zeros(len(column)), [model.data.X]
    for i, j in enumerate(column):
        rows = pending.pop()
        if j < 0:
            continue
        candidates, value = model.Xsplit[:, j], float(tree["val"].iloc[i])
        label = float(tree["splits.cutleft"].iloc[i].lstrip("<"))
        if abs(value - label) > 1e-5 * abs(label):
            value = candidates[np.argmin(np.abs(candidates - label))]
        left = rows[:, j] <= value
        if left.sum() != tree["n"].iloc[i + 1]:
            value = np.sort(rows[:, j])[int(tree["n"].iloc[i + 1]) - 1]
            left = rows[:, j] <= value
        values[i] = (value - box.low[j]) / box.width[j]
        pending += [rows[~left], rows[left]]
    return values
