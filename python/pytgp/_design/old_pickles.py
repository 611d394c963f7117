"""A design from the attributes that it had in the releases."""

from pathlib import Path
from typing import Any

import numpy as np

from pytgp._design.campaign import Campaign
from pytgp._design.fits import Fits, Fitted
from pytgp._design.goal import Goal
from pytgp._design.ledger import Arrays, Ledger
from pytgp._design.region import Region
from pytgp._design.sharing import SharedFile
from pytgp._design.space import Space
from pytgp._design.study import Study
from pytgp._design.study_file import Search


def campaign(old: dict[str, Any]) -> Campaign:
    old = old | _of_first_release(old) if "_box" in old else old
    study = Study(Region(old["_space"]), old["_goal"], old["_ledger"])
    fits = Fits(old["_model"], old["_arguments"], old["_fit_seed"], old["_fits"])
    search = Search(old["_candidates"], old["_separation"], old["_density"])
    file = old["_path"] and SharedFile(Path(old["_path"]).resolve(), True, study)
    return Campaign(study, fits, search, old["_random"], file)


def _of_first_release(old: dict[str, Any]) -> dict[str, Any]:
    """It did not keep the order of the runs."""
    space, rows = Space.read(old["bounds"]), old["_fitted_rows"]
    arrays = Arrays(*(old[name] for name in Arrays._fields))
    return {
        "_space": space,
        "_goal": Goal(old["criterion"]),
        "_path": None,
        "_ledger": Ledger(space, names=old["_names"]).holding(arrays, np.empty(0, dtype=bool)),
        "_fits": {"all": Fitted(old["_fit"], old["X"][:rows], old["Z"][:rows], rows)},
    }
