"""A design from the attributes that it had in the releases."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pytgp._design.campaign import Campaign
from pytgp._design.fits import Fits, Fitted
from pytgp._design.goal import Goal
from pytgp._design.ledger import Ledger
from pytgp._design.region import Region
from pytgp._design.search import Search
from pytgp._design.sharing import SharedFile
from pytgp._design.space import Space
from pytgp._design.study import Study


def campaign(old: dict[str, Any]) -> Campaign:
    old = old | _of_first_release(old) if "_box" in old else old
    ledger = replace(old["_ledger"], identity=str(old["_fit_seed"]))
    study = Study(Region(old["_space"]), old["_goal"], ledger)
    fits = Fits(old["_model"], old["_arguments"], old["_fit_seed"], old["_fits"])
    search = Search(old["_candidates"], old["_separation"], old["_density"])
    file = old["_path"] and SharedFile(Path(old["_path"]).resolve(), True, study.settings)
    return Campaign(study, fits, search, old["_random"], file)


def _of_first_release(old: dict[str, Any]) -> dict[str, Any]:
    """It did not keep the order of the runs."""
    space, rows = Space.read(old["bounds"]), old["_fitted_rows"]
    entry = old | {"names": old["_names"], "worked": np.empty(0)}
    return {
        "_space": space,
        "_goal": Goal(old["criterion"]),
        "_path": None,
        "_ledger": Ledger.of_format_1(space, entry),
        "_fits": {"all": Fitted(old["_fit"], old["X"][:rows], old["Z"][:rows], rows)},
    }
