"""What a run says about each β, and what to tell the user when it cannot be trusted."""

from typing import Any

import numpy as np

from corrpotts._analysis.convergence import MAX_RHAT, MIN_ESS, MIN_SWEEPS, Verdict, judge
from corrpotts._errors import listed
from corrpotts._maths.partitions import persistence
from corrpotts._result.layout import TRACES
from corrpotts._types import Floats


def summarise(traces: dict[str, Any], betas: Floats) -> dict[str, Any]:
    """The variables over β, from traces over (chain, beta, sweep)."""
    energy, spin = traces["energy"], traces["spin"]
    variance, lag = energy.var(axis=(0, 2)), energy.shape[2] // 2
    rungs = range(len(betas))
    verdicts = [judge(*(traces[name][:, k] for name in TRACES)) for k in rungs]
    return {
        "mean_energy": energy.mean(axis=(0, 2)),
        "energy_variance": variance,
        "specific_heat": (betas * np.sqrt(variance)) ** 2 / spin.shape[-1],
        "persistence": np.array([persistence(spin[:, k], lag) if lag else np.nan for k in rungs]),
        **{name: np.array([getattr(v, name) for v in verdicts]) for name in Verdict._fields},
    }


def advice(summary: Any, betas: Floats, chains: int, tempered: bool) -> str | None:
    failed, frozen = ~np.asarray(summary["converged"]), np.asarray(summary["frozen"])
    if not failed.any():
        return None
    where = listed(f"{beta:g}" for beta in betas[failed])
    rhat, ess = (
        np.max(np.asarray(summary["rhat"])[failed]),
        np.min(np.asarray(summary["ess"])[failed]),
    )
    if np.isnan(rhat):
        return f"The run has not converged: judging that takes {MIN_SWEEPS} sweeps. Raise sweeps."
    ladder = (
        "" if tempered else ', or temper with sampler="auto" on a ladder that starts at low beta'
    )
    if not (failed & frozen).any():
        cure = f"Raise sweeps and warmup{ladder}."
    elif chains == 1:
        cure = "The chain froze, and only more chains can tell whether there are other states."
    else:
        cure = f"Each chain froze in a state of its own. Lower beta or raise warmup{ladder}."
    return (
        f"The run has not converged at β = {where}: R-hat reaches {rhat:.2f} (at most {MAX_RHAT}) "
        f"and ESS falls to {ess:.0f} (at least {MIN_ESS}). {cure}"
    )
