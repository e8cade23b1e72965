"""One window's fit, from the table that all windows share."""

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data.faults import MIN_ASSETS
from corrpotts._data.frames import ALL_SERIES, row_name
from corrpotts._data.table import LEVELS_MEANT, validate
from corrpotts._errors import InputError, collect_warnings, listed
from corrpotts._factor.search import MOST_FACTORS
from corrpotts._fit import method
from corrpotts._fit.ensemble.probabilities import RUNNERS_UP
from corrpotts._fit.fit import SWEEPS, fit
from corrpotts._fit.inputs.lags import check_length
from corrpotts._models.market import Market
from corrpotts._result.layout import LAYOUT, PAIR, RAGGED, TRACE, TRACES, missing_value, spin_type
from corrpotts._rolling.outlet import Outlet
from corrpotts._runtime.options import whole
from corrpotts._runtime.seeds import stream
from corrpotts._types import Floats, Ints

KEPT_SWEEPS = 10
ROOM = 16  # clusters that a history has room for from the start, and a third of its dense factors
EMPTY = "so the window is empty."
CHOICES = {  # the variable, and the attribute of a fit that it holds
    "chosen_beta": "beta",
    "factors": "factors",
    "blend": "blend",
    "shrinkage": "shrinkage",
    "n_obs": "n_obs",
    "chosen_model": "model",
    "chosen_model_arguments": "model_arguments",
}
# Every window has these, even an empty one. It also keeps whatever else of the layout `fit` gives,
# apart from `LEFT_OUT`.
FROM_FIT = (
    *("cluster", "confidence", "spin", *TRACES, "loading", "common_loading", "cluster_correlation"),
    *("runner_up", "runner_up_probability", "runner_up_correlation", "dense_factor_name"),
    *("risk_dense_loading", "risk_factor_correlation", "common_series", "cluster_series"),
    *("cluster_exposure", "cluster_leak", "row_weight"),
)
IF_DENSE = (
    *("correlation", "covariance", "coassignment", "sample_correlation"),
    *("mean_energy", "energy_variance", "specific_heat", "persistence"),
    *("rhat", "ess", "converged", "frozen", "acceptance_rate", "merge_split_rate", "swap_rate"),
)
LEFT_OUT = ("extreme_row", "pair_obs", "held_out_loss", "weight")
ADDED = ("present", "identity", "turnover", "n_assets", "method")
TYPES: dict[str, Any] = {  # of those that are not floats
    **dict.fromkeys(
        ("cluster", "identity", "n_clusters", "largest_cluster", "runner_up"), np.int32
    ),
    **dict.fromkeys(("factors", "n_assets", "method"), np.int32),
    **dict.fromkeys(("present", "converged", "frozen"), bool),
    **dict.fromkeys(("chosen_model", "chosen_model_arguments", "dense_factor_name"), object),
    **dict.fromkeys(("risk_dense_loading", "common_series", "cluster_series"), np.float32),
}


class Task(NamedTuple):
    number: int  # of the window in the history
    end: int  # the row that it stops before
    refit_among: int = 0  # for a stored window that was lost: how many assets the store had then


class Window(NamedTuple):
    variables: dict[str, Any]
    notes: list[str]
    written: list[str]  # variables that are in the store already, and so are not here


@dataclass(frozen=True)
class Job:
    values: Floats
    times: pd.Index
    assets: pd.Index
    weights: Floats | None
    covariates: pd.DataFrame | None  # on the rows of the table
    window: int
    min_obs: int
    seed: int
    options: dict[str, Any]
    places: Ints  # of each asset among the history's, which in a store may be more
    width: int  # how many those are
    outlet: Outlet | None = None
    workers: int = 1  # threads for each window

    @property
    def dense(self) -> bool:
        return self.options.get("dense") is None or bool(self.options["dense"])

    @property
    def asset_dims(self) -> tuple[str, ...]:
        return PAIR if self.dense else PAIR[:1]

    @property
    def sizes(self) -> dict[str, int]:
        """Of a window's dimensions. It may need more factors, and the history then grows.

        With room to spare, most histories of a few assets have the same shape.
        """
        sweeps = min(self.options.get("sweeps") or SWEEPS, KEPT_SWEEPS)
        traces = (self.options.get("chains", 4), 1, sweeps) if self.dense else (1, 1, 1)
        return {
            **dict(zip(TRACE, traces, strict=True)),
            **dict.fromkeys(PAIR, self.width),
            **dict.fromkeys(("cluster_factor", "cluster_factor_other"), ROOM),
            **dict.fromkeys(("risk_factor", "risk_factor_other"), 4 * ROOM),
            **{"common_factor": MOST_FACTORS, "dense_factor": 3 * ROOM},
            **{"obs": self.window, "place": RUNNERS_UP},
        }

    def missing(
        self, name: str, dtype: Any, front: tuple[int, ...] = (), needed: Any = None
    ) -> Any:
        """`needed` are the sizes of a fit's own dimensions."""
        sizes = self.sizes
        sizes |= {d: max(n, sizes.get(d, 0)) for d, n in (needed or {}).items() if d in RAGGED}
        shape = [sizes[dim] for dim in LAYOUT[name][0]]
        return np.full((*front, *shape), missing_value(np.dtype(dtype)), dtype)

    def blank(self, front: tuple[int, ...] = (), needed: Any = None) -> dict[str, Any]:
        """The variables of a window without assets."""
        types = TYPES | {"spin": spin_type(self.width)}
        return {
            name: self.missing(name, types.get(name, float), front, needed)
            for name in (*FROM_FIT, *IF_DENSE * self.dense, *CHOICES, *ADDED)
        }


def assets_needed(options: dict[str, Any]) -> int:
    """The fewest that `fit` can take with these options."""
    factors, model = options.get("factors"), options["model"]
    if factors is None:
        factors = model.factors if type(model) is Market else 0
    clusters = whole("n_clusters", options.get("n_clusters") or 1)
    return max(MIN_ASSETS, whole("factors", factors, least=0) + 1, clusters)


def _shortfall(job: Job, frame: pd.DataFrame, weights: Floats | None) -> str | None:
    """What the window has too little of. Any other fault of a fit is the whole run's."""
    needed, count = assets_needed(job.options), frame.shape[1]
    if weights is not None and not weights.any():
        return "All its rows have a weight of 0"
    if count >= needed:
        try:
            with collect_warnings():  # `fit` will give them
                table = validate(frame, "drop", weights, job.options.get("halflife"))
            check_length(job.options.get("lags") or 0, len(table.values))
            count = len(table.assets)
        except MemoryError:
            raise
        except InputError as error:
            return f"It has too little data ({str(error).partition('. ')[0]})"
    return None if count >= needed else f"Fewer than {needed} assets have enough rows"


def _fit(job: Job, task: Task) -> tuple[xr.Dataset | None, list[str]]:
    rows = slice(task.end - job.window, task.end)
    frame = pd.DataFrame(job.values[rows], job.times[rows], job.assets)
    enough = frame.count().to_numpy() >= job.min_obs
    enough &= job.places < (task.refit_among or job.width)
    varies = frame.max().to_numpy() > frame.min().to_numpy()
    flat = job.assets[enough & ~varies]
    notes = [f"Left out for a constant value: {listed(flat)}."] if len(flat) else []
    frame = frame.loc[:, enough & varies]
    frame.attrs |= {LEVELS_MEANT: True, ALL_SERIES: True}  # the whole table has been through both
    weights = None if job.weights is None else job.weights[rows]
    if shortfall := _shortfall(job, frame, weights):
        return None, [*notes, f"{shortfall}, {EMPTY}"]
    # By the label and not the position, so that a table which starts later gives the same fit.
    label = hashlib.sha256(str(frame.index[-1]).encode()).digest()
    options: dict[str, Any] = job.options | {"dense": job.dense}
    if job.covariates is not None:
        known = job.covariates.iloc[rows]
        used = frame.notna().any(axis=1).to_numpy() & (True if weights is None else weights > 0)
        varies = known.loc[used].nunique().to_numpy() > 1
        if not varies.all():
            notes.append(f"Left out a constant covariate: {listed(known.columns[~varies])}.")
        options["covariates"] = known.loc[:, varies] if varies.any() else None
    rng = stream(job.seed, job.window, int.from_bytes(label[:8]))
    try:
        with collect_warnings() as warned:
            result = fit(
                frame,
                **options,
                weights=weights,
                on_invalid="drop",
                rng=rng,
                workers=job.workers,
                progress=False,
            )
    except InputError as error:
        raise InputError(f"In the window to {row_name(frame.index[-1])}: {error}") from error
    if result.attrs["interrupted"]:
        raise KeyboardInterrupt
    return result, notes + warned


def _spread_out(job: Job, result: xr.Dataset, found: dict[str, Any]) -> None:
    """Put a fit's values in their places among all the assets."""
    kept = job.places[job.assets.get_indexer(result.get_index("asset"))]
    sweeps = np.linspace(0, result.sizes["sweep"] - 1, found["energy"].shape[-1]).astype(int)
    for name, values in result.isel(sweep=sweeps).variables.items():
        if name in LAYOUT and name in result.data_vars and name not in LEFT_OUT:
            array = values.to_numpy()
            if name == "row_label":  # as text, for which a store needs no type of its own
                array = array.astype(str).astype(object)
            if name not in found:
                found[name] = job.missing(name, array.dtype, needed=result.sizes)
            places = [kept if dim in PAIR else np.arange(n) for dim, n in values.sizes.items()]
            found[name][np.ix_(*places)] = array
    for name, attribute in CHOICES.items():
        if attribute in result.attrs:
            found[name][...] = result.attrs[attribute]
    found["present"][kept] = True


def fit_window(job: Job, task: Task) -> Window:
    result, notes = _fit(job, task)
    found = job.blank(needed=None if result is None else result.sizes)
    if result is not None:
        _spread_out(job, result, found)
    found["n_assets"][...], found["method"][...] = found["present"].sum(), method.METHOD
    written = job.outlet.write(task.number, found) if job.outlet and not task.refit_among else []
    return Window({k: v for k, v in found.items() if k not in written}, notes, written)
