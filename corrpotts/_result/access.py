"""Reading a result that the user hands back."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._errors import InputError, listed
from corrpotts._maths.partitions import by_size, compact
from corrpotts._result.coordinates import flattened
from corrpotts._result.layout import RAGGED
from corrpotts._result.stack import selected, unpadded
from corrpotts._runtime.options import number
from corrpotts._types import Floats, Ints


def expect(result: Any, *names: str, history: bool = False) -> None:
    if not isinstance(result, xr.Dataset):
        raise InputError(f"This takes a corrpotts result, not {type(result).__name__}.")
    if missing := [name for name in names if name not in result.variables]:
        kind = result.attrs.get("kind", "unknown origin")
        raise InputError(f"This needs {listed(missing)}, which a result of {kind} does not have.")
    if not history and "time" in result[names[0]].dims:
        raise InputError("This is a rolling history: select one window, as with .isel(time=-1).")
    if emptied := [dim for dim, size in result.sizes.items() if not size]:
        raise InputError(f"The selection has left nothing along {listed(emptied)}.")
    if result.sizes.get("asset", 1) < 2:
        raise InputError("This needs two assets or more: select them with a list or a slice.")
    if not result.get_index("asset").is_unique:
        raise InputError("The selection holds an asset twice.")


def beta_index(result: xr.Dataset, beta: float | None) -> int:
    """The position of `beta` in the run; of the largest if it is None."""
    betas = np.atleast_1d(result["beta"].to_numpy())
    if beta is None or (beta == np.inf and betas.max() == np.inf):
        return int(betas.argmax())
    distance = np.abs(betas - number("beta", beta))
    if distance.min() > 1e-6 * beta:
        raise InputError(
            f"The run has no beta {beta:g}; it has {listed((f'{b:g}' for b in betas), limit=30)}."
        )
    return int(distance.argmin())


def one_window(result: xr.Dataset) -> xr.Dataset:
    """A window of a rolling history as a fit of the assets in it; any other result as it is.

    One that was selected from a stack loses its padding, and stacked assets get plain names.
    """
    result = flattened(selected(result))
    if "present" not in result.variables or "time" in result.dims:
        return result
    expect(result, "present")
    kept = np.flatnonzero(result["present"].to_numpy())
    if len(kept) < 2:
        raise InputError("Fewer than two of the assets are present in this window.")
    window = result.isel(asset=kept).drop_vars("present").compute()
    if "asset_other" in window.dims:
        window = window.isel(asset_other=window["asset_other"].isin(window["asset"].values).values)
    window = unpadded(window, (*RAGGED, "risk_cluster_loading", "risk_specific_share"))
    if "row_label" in window:  # which a history holds as text
        labels = window["row_label"]
        window["row_label"] = labels.copy(data=labels.to_numpy().astype(result.attrs["row_type"]))
    factors, model = window["factors"].item(), result.attrs["model"]
    window.attrs = {**result.attrs, "n_obs": window["n_obs"].item(), "factors": factors}
    # Windows of the first method may lack the variables that say these.
    known = "n_assets" in window and window["n_assets"].item() > 0
    window.attrs["n_assets"] = window["n_assets"].item() if known else len(kept)
    if "chosen_model" in window and window["chosen_model"].item():
        window.attrs["model"] = window["chosen_model"].item()
        window.attrs["model_arguments"] = window["chosen_model_arguments"].item()
    elif model in ("auto", "market"):
        window.attrs["model"] = "market" if factors else "gaussian"
        window.attrs["model_arguments"] = f"[[{factors}], {{}}]" if factors else ""
    beta = window["chosen_beta"].item()
    return window.assign_coords(beta=[beta] if "beta" in window.dims else beta)


def in_order(history: xr.Dataset) -> xr.Dataset:
    """Oldest first, if the windows have dates. Other labels do not say which came first."""
    history = flattened(selected(history))
    times = history.get_index("time")
    shuffled = times.dtype.kind == "M" and not times.is_monotonic_increasing
    return history.sortby("time") if shuffled else history


def assets_in_run(result: xr.Dataset) -> int:
    """How many assets the energies are of, whatever has been selected since."""
    largest = max(result.sizes.get(dim, 1) for dim in ("asset", "asset_other"))
    return int(result.attrs.get("n_assets", largest))


def matrix_of(result: xr.Dataset, name: str) -> Floats:
    """Square, in the order of `asset`, even if the user has selected along that axis alone."""
    expect(result, name)
    matrix, assets = result[name], result.get_index("asset")
    if set(matrix.dims) != {"asset", "asset_other"}:
        raise InputError(f"{name} is not a matrix over asset and asset_other.")
    if not matrix.get_index("asset_other").is_unique:
        matrix = matrix.drop_duplicates("asset_other")
    columns = matrix.get_index("asset_other").get_indexer(assets)
    if (columns < 0).any():
        raise InputError(
            f"The selection along asset_other lacks {listed(assets[columns < 0])}: select along "
            "asset alone, or the same along both."
        )
    values = matrix.isel(asset_other=columns).transpose("asset", "asset_other")
    return np.array(values, float, order="C")


def trace_at(result: xr.Dataset, beta: float | None, name: str = "spin") -> Any:
    """A trace at one β, over (chain, sweep, ...), even if the user has selected a chain."""
    expect(result, name)
    trace = result[name]
    trace = trace.isel(beta=beta_index(result, beta)) if "beta" in trace.dims else trace
    trace = trace.expand_dims([dim for dim in ("chain", "sweep") if dim not in trace.dims])
    if not trace.get_index("sweep").is_monotonic_increasing:
        trace = trace.sortby("sweep")
    values = trace.transpose("chain", "sweep", ...).to_numpy()
    return compact(values) if name == "spin" else values


def labels_of(result: xr.Dataset, beta: float | None = None) -> Ints:
    """The reported clusters; for a result without them, or at a given β, the best sample.

    Reported clusters keep their numbers, which after a selection may exceed the number of assets.
    """
    if beta is None and "cluster" in getattr(result, "variables", ()):
        expect(result, "cluster")
        return result["cluster"].to_numpy().astype(np.intc)
    energy = trace_at(result, beta, "energy")
    return by_size(trace_at(result, beta)[np.unravel_index(energy.argmin(), energy.shape)])
