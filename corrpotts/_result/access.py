"""Reading a result that the user hands back."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._errors import InputError, listed
from corrpotts._runtime.options import number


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
