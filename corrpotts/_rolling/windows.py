"""One window's fit, from the table that all windows share."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from corrpotts._data.faults import MIN_ASSETS
from corrpotts._data.frames import row_name
from corrpotts._data.table import LEVELS_MEANT
from corrpotts._errors import InputError, collect_warnings, listed
from corrpotts._fit.fit import SWEEPS, fit
from corrpotts._result.layout import LAYOUT, TRACES, spin_type
from corrpotts._runtime.seeds import stream
from corrpotts._types import Floats

KEPT_SWEEPS = 10
CHOICES = {
    "chosen_beta": "beta",
    "factors": "factors",
    "blend": "blend",
    "shrinkage": "shrinkage",
    "n_obs": "n_obs",
}
WHOLE = ("cluster", "identity", "n_clusters", "largest_cluster", "factors")
FLAGS = ("present", "converged", "frozen")
FROM_FIT = (
    *("cluster", "confidence", "correlation", "covariance", "coassignment", "sample_correlation"),
    *("spin", *TRACES, "mean_energy", "energy_variance", "specific_heat", "persistence"),
    *("rhat", "ess", "converged", "frozen", "acceptance_rate", "merge_split_rate", "swap_rate"),
)


@dataclass(frozen=True)
class Job:
    values: Floats
    times: pd.Index
    assets: pd.Index
    weights: Floats | None
    window: int
    min_obs: int
    seed: int
    options: dict[str, Any]

    def blank(self, front: tuple[int, ...] = ()) -> dict[str, Any]:
        """The variables of a window without assets."""
        size, sweeps = len(self.assets), min(self.options.get("sweeps") or SWEEPS, KEPT_SWEEPS)
        sizes = {"asset": size, "asset_other": size, "beta": 1, "sweep": sweeps}
        sizes["chain"] = self.options.get("chains", 4)
        fills: dict[str, Any] = dict.fromkeys(WHOLE, np.int32(-1)) | dict.fromkeys(FLAGS, False)
        fills["spin"] = spin_type(size)(-1)
        return {
            name: np.full(
                (*front, *(sizes[dim] for dim in LAYOUT[name][0])), fills.get(name, np.nan)
            )
            for name in (*FROM_FIT, *CHOICES, "present", "identity", "turnover")
        }


def fit_window(job: Job, end: int) -> tuple[dict[str, Any], list[str]]:
    """The variables and notes of the window that stops before row `end`."""
    rows, found = slice(end - job.window, end), job.blank()
    frame = pd.DataFrame(job.values[rows], job.times[rows], job.assets)
    enough = frame.count().to_numpy() >= job.min_obs
    varies = frame.max().to_numpy() > frame.min().to_numpy()
    flat = job.assets[enough & ~varies]
    notes = [f"Left out for a constant value: {listed(flat)}."] if len(flat) else []
    frame = frame.loc[:, enough & varies]
    if frame.shape[1] < MIN_ASSETS:
        notes.append(f"Fewer than {MIN_ASSETS} assets have enough rows, so the window is empty.")
        return found, notes
    frame.attrs[LEVELS_MEANT] = True  # the whole table has had that warning
    # By the label and not the position, so that a table which starts later gives the same fit.
    label = hashlib.sha256(str(frame.index[-1]).encode()).digest()
    rng = stream(job.seed, job.window, int.from_bytes(label[:8]))
    weights = None if job.weights is None else job.weights[rows]
    try:
        with collect_warnings() as warned:
            result = fit(
                frame,
                **job.options,
                weights=weights,
                on_invalid="drop",
                rng=rng,
                workers=1,
                progress=False,
            )
    except InputError as error:
        raise InputError(f"In the window to {row_name(frame.index[-1])}: {error}") from error
    if result.attrs["interrupted"]:
        raise KeyboardInterrupt

    kept = job.assets.get_indexer(result.get_index("asset"))
    sweeps = np.linspace(0, result.sizes["sweep"] - 1, found["energy"].shape[-1]).astype(int)
    result = result.isel(sweep=sweeps)
    for name in FROM_FIT:
        places = [kept if "asset" in dim else range(result.sizes[dim]) for dim in LAYOUT[name][0]]
        found[name][np.ix_(*places)] = result[name].to_numpy()
    for name, attribute in CHOICES.items():
        found[name][...] = result.attrs[attribute]
    found["present"][kept] = True
    return found, notes + warned
