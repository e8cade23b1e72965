"""Reading a result that the user hands back."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._errors import InputError, listed
from corrpotts._maths.partitions import by_size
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
    """A window of a rolling history as a fit of the assets in it; any other result as it is."""
    if "present" not in result.variables or "time" in result.dims:
        return result
    kept = np.flatnonzero(result["present"].to_numpy())
    window = result.isel(asset=kept, asset_other=kept).drop_vars("present").compute()
    window.attrs = {
        **result.attrs,
        "n_obs": window["n_obs"].item(),
        "factors": window["factors"].item(),
    }
    if window.attrs["model"] in ("auto", "market"):
        factors = window.attrs["factors"]
        window.attrs["model"] = "market" if factors else "gaussian"
        window.attrs["model_arguments"] = f"[[{factors}], {{}}]" if factors else ""
    return window.assign_coords(beta=[window["chosen_beta"].item()])


def matrix_of(result: xr.Dataset, name: str) -> Floats:
    """Square, in the order of `asset`, even if the user has selected along that axis alone."""
    expect(result, name)
    values = result[name].sel(asset_other=result["asset"].values).transpose("asset", "asset_other")
    return np.array(values, float, order="C")


def trace_at(result: xr.Dataset, beta: float | None, name: str = "spin") -> Any:
    """A trace at one β, over (chain, sweep, ...), even if the user has selected a chain."""
    expect(result, name)
    trace = result[name]
    trace = trace.isel(beta=beta_index(result, beta)) if "beta" in trace.dims else trace
    trace = trace.expand_dims([dim for dim in ("chain", "sweep") if dim not in trace.dims])
    return trace.transpose("chain", "sweep", ...).to_numpy()


def labels_of(result: xr.Dataset, beta: float | None = None) -> Ints:
    """The reported clusters; for a result without them, or at a given β, the best sample."""
    if beta is None and "cluster" in getattr(result, "variables", ()):
        expect(result, "cluster")
        labels = result["cluster"].to_numpy().astype(np.intc)
        return labels if labels.max(initial=-1) < len(labels) else by_size(labels)
    energy = trace_at(result, beta, "energy")
    return by_size(trace_at(result, beta)[np.unravel_index(energy.argmin(), energy.shape)])
