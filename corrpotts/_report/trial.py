"""What the cleaning is worth: portfolios built on the earlier rows, and held over the later."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from corrpotts._data.table import validate
from corrpotts._errors import collect_warnings
from corrpotts._fit.fit import fit
from corrpotts._runtime.threads import serial_blas
from corrpotts._types import Floats

HELD_OUT = 0.2  # of the rows
LEAST_HELD = 20  # rows, which give a volatility to within a sixth
COVERAGE = 0.9  # of either part's rows that an asset needs; its other returns count as 0
MISS = 1.25  # the ratio of two volatilities, beyond what LEAST_HELD rows are uncertain by
MOST_ASSETS = 1000  # evenly spread, so that the second fit takes seconds


@dataclass(frozen=True)
class Trial:
    risks: pd.DataFrame  # by portfolio: its `forecast` and `realised` volatility
    assets: int
    fitted: int  # rows
    held: pd.Index
    yearly: bool  # else the volatilities are for one row

    @property
    def change(self) -> float:
        """In the realised volatility, from the sample matrix to the cleaned one."""
        return float(self.risks.at["cleaned", "realised"] / self.risks.at["sample", "realised"] - 1)

    @property
    def missed(self) -> bool:
        """Whether the cleaned matrix mispredicted the volatility of its own portfolio."""
        forecast, realised = self.risks.loc["cleaned"]
        return bool(max(forecast, realised) > MISS * min(forecast, realised))


def _least_variance(covariance: Floats) -> Floats:
    weights = np.linalg.pinv(covariance, 1e-12, hermitian=True).sum(axis=1)
    return weights / weights.sum()


@serial_blas()
def trial(returns: Any, options: dict[str, Any]) -> Trial | None:
    """With `options` for a new `fit` that sees no held-out row. None if the data is too little."""
    if options.get("lags"):  # that matrix is for sums of rows, and the trial is of single ones
        return None
    with collect_warnings():  # the reported fit has said it all
        table = validate(returns, "drop", None, None)
        cut = len(table.values) - int(HELD_OUT * len(table.values))
        parts = np.split(table.values, [cut])
        if len(parts[1]) < LEAST_HELD:
            return None
        usable = np.all([np.isfinite(part).mean(axis=0) >= COVERAGE for part in parts], axis=0)
        usable &= np.fmax.reduce(parts[0]) > np.fmin.reduce(parts[0])
        kept = np.flatnonzero(usable)[:: -(-usable.sum() // MOST_ASSETS) or 1]
        if len(kept) < options.get("factors", 0) + 2:
            return None
        past, held = (part[:, kept] for part in parts)
        frame = pd.DataFrame(past, table.times[:cut])
        # The matrix rests on neither the number of clusters nor the further chains.
        options = options | {"n_clusters": None, "dense": True, "chains": 1}
        result = fit(frame, **options)
    cleaned = result["covariance"].to_numpy()
    sample = np.cov(np.nan_to_num(past - np.nanmean(past, axis=0)), rowvar=False)
    portfolios = {
        "cleaned": (_least_variance(cleaned), cleaned),
        "sample": (_least_variance(sample), sample),
        "equal": (np.full(len(kept), 1 / len(kept)), sample),
    }
    risks = {
        name: (np.sqrt(max(w @ matrix @ w, 0)), (np.nan_to_num(held) @ w).std(ddof=1))
        for name, (w, matrix) in portfolios.items()
    }
    if not risks["sample"][1] > 0:
        return None
    times = table.times
    days = (times[-1] - times[0]).days if isinstance(times, pd.DatetimeIndex) else 0
    yearly = days >= 30  # a shorter span does not show how many rows a year has
    unit = np.sqrt((len(times) - 1) * 365.25 / days) if yearly else 1
    frame = unit * pd.DataFrame(risks, ["forecast", "realised"]).T
    return Trial(frame, len(kept), cut, times[cut:], yearly)
