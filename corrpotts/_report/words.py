"""What a result says, in plain words."""

import numpy as np
import xarray as xr

from corrpotts._analysis.thermal import advice
from corrpotts._data.frames import row_name
from corrpotts._errors import counted
from corrpotts._result.access import labels_of

SURE = 0.9


def findings(result: xr.Dataset) -> list[str]:
    """Of anything but a whole rolling history."""
    attrs, size = result.attrs, result.sizes["asset"]
    data = f"{counted(size, 'asset')} over {attrs['n_obs']:,.0f} observations"
    if attrs["kind"] == "undress":
        return [
            f"The correlations of {data} were undressed by the {attrs['method']} method at "
            f"β = {attrs['beta']:g}."
        ]
    labels = labels_of(result)
    n = np.bincount(labels)
    count, inside = int((n > 1).sum()), int(n[n > 1].sum())
    extent = (
        f"{counted(count, 'cluster')}, which hold{'s' * (count == 1)} {inside:,} of them; the "
        f"largest has {n.max():,}"
    )
    if "confidence" not in result:
        where = "found" if "cluster" in result else f"at β = {result['beta'].max().item():g}"
        return [
            f"Among {data}, the partition of lowest energy {where} has {extent}.",
            "These clusters are not screened, and some may be noise: fit reports only "
            "significant ones.",
        ]
    lines = [f"Among {data}, no cluster stands out from sampling noise."]
    if count:
        sure = (result["confidence"].to_numpy()[n[labels] > 1] >= SURE).mean()
        lines = [
            f"{data} form {extent}.",
            f"{sure:.0%} of the clustered assets are placed with a confidence of {SURE:.0%} "
            "or more.",
        ]
    if factors := attrs["factors"]:
        lines.append(
            f"The clusters are those that remain once {counted(factors, 'common factor')} "
            f"{'is' if factors == 1 else 'are'} taken out."
        )
    elif attrs["model"] in ("gaussian", "factor"):
        lines.append("No common factor was taken out.")
    if "held_out_loss" in attrs:
        scores = result["held_out_loss"].to_series()
        peers = {
            "the sample matrix": scores.get("sample"),
            "no correlation": scores.get("factors only, factors=0"),
        }
        others = [
            f"{loss:.3f} for {name}"
            for name, loss in peers.items()
            if loss is not None and loss < 10
        ]
        against = f", against {' and '.join(others)}" if others else ""
        lines.append(
            "On held-out rows the undressed matrix has a loss of "
            f"{attrs['held_out_loss']:.3f}{against} (lower is better)."
        )
    return lines


def history_findings(history: xr.Dataset) -> list[str]:
    first, last = (row_name(time) for time in history.get_index("time")[[0, -1]])
    counts = [len(np.unique(row[row >= 0])) for row in history["identity"].to_numpy()]
    lines = [
        f"{counted(history.sizes['time'], 'window')} of {history.attrs['window']} rows, "
        f"ending from {first} to {last}, "
        f"hold {min(counts)} to {max(counts)} clusters each."
    ]
    if np.isfinite(turnover := history["turnover"].to_numpy()).any():
        events = history.potts.events()["event"].tolist()
        tally = ", ".join(
            counted(events.count(kind), kind) for kind in ("birth", "death", "merge", "split")
        )
        lines.append(
            f"From one window to the next, {np.nanmean(turnover):.0%} of the clustered "
            f"assets change cluster, with {tally}."
        )
    return lines


def convergence(result: xr.Dataset) -> str:
    rhat, ess = result["rhat"].max().item(), result["ess"].min().item()
    figures = f"R-hat {rhat:.2f}, effective sample size {ess:.0f}"
    if result["converged"].all():
        return f"The chains agree ({figures})."
    if "confidence" in result and np.isfinite(ess):
        return (
            f"The chains have not converged ({figures}): several partitions fit about "
            "equally well. The matrix does not rest on them, and their differences lower the "
            "confidence, which more sweeps and chains would make more exact."
        )
    tempered = result.attrs.get("replicas", 1) > 1 and result.attrs.get("sampler") == "auto"
    return advice(result, result["beta"].to_numpy(), result.sizes["chain"], tempered) or ""
