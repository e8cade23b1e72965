"""What a result says, in plain words."""

from collections.abc import Mapping
from itertools import compress

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._analysis.scores import cluster_weights
from corrpotts._analysis.thermal import advice
from corrpotts._data.frames import row_name
from corrpotts._errors import counted, listed
from corrpotts._report.stability import graded, has_stability
from corrpotts._report.trial import Trial
from corrpotts._result.access import in_order, labels_of
from corrpotts._result.stored import has_structure, signs_of

SURE = 0.9
DISCOVERY = 0.05  # the false discovery rate at which a trait goes with a cluster
INFLATED = 2.0  # times the variance without the extreme rows
WORSE = 0.01  # in held-out loss: as if each asset's unexplained variance were 2% more
APART = 1.5  # R-hat: the chains differ more from each other than each does over time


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
    many = "all" if inside == size else f"{inside:,}"
    held = (
        f"{counted(count, 'cluster')}, which hold{'s' * (count == 1)} {many} of them; the "
        f"largest has {n.max():,}"
    )
    if "confidence" not in result:
        where = "found" if "cluster" in result else f"at β = {result['beta'].max().item():g}"
        return [
            f"Among {data}, the partition of lowest energy {where} has {held}.",
            "These clusters are not screened, and some may be noise: fit reports only "
            "significant ones.",
        ]
    lines = [f"Among {data}, no cluster stands out from sampling noise."]
    if count:
        sure = (result["confidence"].to_numpy()[n[labels] > 1] >= SURE).mean()
        opposed = int((signs_of(result) < 0).sum())
        against = f", and {opposed:,} move{'s' * (opposed == 1)} against the rest of their cluster"
        lines = [
            f"{data} form {held}.",
            *_stability(result),
            f"{sure:.0%} of the clustered assets are placed with a confidence of {SURE:.0%} "
            f"or more{against * bool(opposed)}.",
        ]
    if known := attrs.get("covariates", "").replace("=", ": ").splitlines():
        lines.append(
            f"The data was first adjusted for {listed(known)}. The clusters, and the shares of "
            "variance, are of what remains."
        )
    return [*lines, _explained(result, bool(count))]


def _stability(result: xr.Dataset) -> list[str]:
    counts = {grade: len(numbers) for grade, numbers in graded(result).items() if numbers}
    parts = [f"{n:,} {'is' if n == 1 else 'are'} {grade}" for grade, n in counts.items()]
    if len(counts) == 1:
        which = "The cluster is" if sum(counts.values()) == 1 else "All the clusters are"
        return [f"{which} {min(counts)}."]
    return [f"Of these clusters, {', '.join(parts[:-1])} and {parts[-1]}."] if parts else []


def doubtful(result: xr.Dataset, names: Mapping[int, str]) -> list[str]:
    """`names` may lack the smallest clusters of a large result."""
    if not (numbers := graded(result)["doubtful"]):
        return []
    shown = listed(names.get(number, f"Cluster {number}") for number in numbers)
    return [
        f"{counted(len(numbers), 'cluster')} may not come back in new data: {shown}. In parts of "
        "the observations, the members were mostly split up or joined with others."
    ]


def worth(tried: Trial) -> str:
    """A gain never stands without the prediction that went with it."""
    forecast, realised = tried.risks.loc["cleaned"]
    change = f"{abs(tried.change):.0%} {'less' if tried.change < 0 else 'more'} volatility than"
    return (
        f"Over the last {len(tried.held):,} rows, held out, the portfolio of least variance had "
        f"{change if round(tried.change, 2) else 'the same volatility as'} with "
        f"the sample matrix. {'The prediction missed: its' if tried.missed else 'Its'} volatility "
        f"was predicted at {forecast:.2%} {'a year' if tried.yearly else 'a row'}, and came out "
        f"at {realised:.2%}."
    )


def missed(tried: Trial | None) -> list[str]:
    if tried is None or not tried.missed:
        return []
    cleaned, _, equal = tried.risks["realised"] / tried.risks["forecast"]
    return [
        f"On held-out rows the risk was {cleaned:.1f} times what was predicted. With equal "
        f"weights, which need no cleaning, it was {equal:.1f} times."
    ]


def directions(result: xr.Dataset) -> dict[int, str]:
    """For each cluster with opposed members, a member that its score rises with."""
    (numbers, weights), assets = cluster_weights(result), result.get_index("asset")
    leaders, mixed = np.ravel(weights.argmax(axis=1)), (weights < 0).sum(axis=1) > 0
    return {k: str(assets[at]) for k, at in zip(numbers[mixed], leaders[mixed], strict=True)}


def linked(result: xr.Dataset, associations: xr.Dataset, names: Mapping[int, str]) -> str:
    """What `associate` found."""
    pairs = associations.to_dataframe(["cluster", "trait"]).dropna()
    found, tested = pairs[pairs["q_value"] < DISCOVERY], counted(len(pairs), "pair")
    if not len(found):
        return f"No trait goes with a cluster beyond chance, in {tested} tested."
    cluster, trait = strongest = found["correlation"].abs().idxmax()
    leader = directions(result).get(cluster)
    return (
        f"Of {tested} of a cluster and a trait, {len(found):,} go{'es' * (len(found) == 1)} "
        f"together beyond chance. The strongest is {names.get(cluster, f'Cluster {cluster}')} with "
        f"{trait.replace('=', ': ')}, at a correlation of {found.at[strongest, 'correlation']:.2f}."
    ) + (f" That cluster's score rises with {leader}." if leader else "")


def _explained(result: xr.Dataset, clustered: bool) -> str:
    factors, size = result.attrs["factors"], result.sizes["asset"]
    common = f"{counted(factors, 'common factor')}, which all assets share"
    if not has_structure(result) or (factors and "common_loading" not in result):
        if not factors:
            return "No common factor was taken out."
        return f"The clusters are those that remain beyond {common}."
    own = f"{(result['loading'] ** 2).sum().item() / size:.0%}"
    if not factors:
        share = f", and the clusters explain {own} of the variance"
        return f"No common factor was taken out{share * clustered}."
    shared = (result["common_loading"] ** 2).sum().item() / size
    further = f", and the clusters a further {own}" * clustered
    return f"{common}, explain{'s' * (factors == 1)} {shared:.0%} of the variance{further}."


def extent(result: xr.Dataset) -> str:
    attrs, parts = result.attrs, [counted(result.sizes["asset"], "asset")]
    if "time" in result.dims:
        parts.append(f"{counted(result.sizes['time'], 'window')} of {attrs['window']:,} rows")
        parts.append(f"to {row_name(in_order(result).get_index('time')[-1])}")
    elif "n_obs" in attrs:
        parts.append(f"{attrs['n_obs']:,.0f} {'effective ' * attrs.get('weighted', 0)}observations")
    if "first_row" in attrs:
        parts.append(f"{attrs['first_row']} to {attrs['last_row']}")
    return " · ".join(parts)


def warnings(result: xr.Dataset, classes: pd.Series | None = None) -> list[str]:
    """What was done to the data, and what else the reader should know before relying on it."""
    lines = [s for key in ("notes", "restated") for s in result.attrs.get(key, "").splitlines()]
    if "variance_inflation" in result:
        inflation = result["variance_inflation"].to_numpy()
        if len(wild := np.flatnonzero(inflation >= INFLATED)):
            worst, assets = wild[np.argsort(-inflation[wild])], result.get_index("asset")
            named = listed((f"{assets[k]} (×{inflation[k]:.1f})" for k in worst), 5)
            when = " in the window described below" if "time" in result.coords else ""
            lines.append(
                "Three rows or fewer, as from a split, at least double the variance of "
                f"{counted(len(wild), 'asset')}{when}: {named}. Those rows count in the "
                "covariance, so if they are errors, mend them or leave them blank. "
                'For prices, jumps="drop" does that.'
            )
    if classes is not None and len(unknown := classes.index[classes == ""]):
        lines.append(
            f"The labels give no class to {counted(len(unknown), 'asset')}: {listed(unknown)}."
        )
    if result.attrs.get("interrupted"):
        lines.append("The run was interrupted, and has fewer sweeps than were asked for.")
    if "confidence" not in result and "converged" in result and not result["converged"].all():
        lines.append(convergence(result))
    return lines + _doubts(result)


def _doubts(result: xr.Dataset) -> list[str]:
    """What the diagnostics of a fit show, that a reader who stops at the top must not miss."""
    lines = []
    if peers := _peer_losses(result):
        best, loss = min(peers, key=peers.__getitem__), result.attrs["held_out_loss"]
        if loss > peers[best] + WORSE:
            lines.append(
                f"On held-out rows {best} fits better than the cleaned matrix: its loss is "
                f"{peers[best]:.3f}, against {loss:.3f}."
            )
    # Chains at rest have an infinite R-hat if they differ in a single asset.
    apart = "rhat" in result and APART < result["rhat"].max() < np.inf
    if apart and "confidence" in result and not has_stability(result):  # which would say more
        lines.append(
            "Independent searches ended in different groupings, so the clusters are in doubt."
        )
    return lines


def _peer_losses(result: xr.Dataset) -> dict[str, float]:
    if "held_out_loss" not in result.attrs or "held_out_loss" not in result:
        return {}
    scores = result["held_out_loss"].to_series()
    names = {"sample": "the sample matrix", "factors only, factors=0": "a diagonal matrix"}
    return {name: scores[key] for key, name in names.items() if scores.get(key, np.inf) < 10}


def held_out_loss(result: xr.Dataset) -> str:
    if "held_out_loss" not in result.attrs or "held_out_loss" not in result:
        return ""
    others = [f"{loss:.3f} for {name}" for name, loss in _peer_losses(result).items()]
    against = f", against {' and '.join(others)}" if others else ""
    return (
        "On held-out rows the cleaned matrix has a loss (negative log-likelihood, so lower is "
        f"better) of {result.attrs['held_out_loss']:.3f}{against}."
    )


def history_findings(history: xr.Dataset) -> list[str]:
    first, last = (row_name(time) for time in history.get_index("time")[[0, -1]])
    identities = [set(row[row >= 0]) for row in history["identity"].to_numpy()]
    counts = list(map(len, identities))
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
        lasting = len(set.intersection(*compress(identities, history["n_obs"].notnull().values)))
        lines.append(
            f"Of {counted(len(set().union(*identities)), 'cluster')} in all, {lasting:,} "
            f"last{'s' * (lasting == 1)} throughout."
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
            "equally well. The matrix does not rest on them."
        )
    tempered = result.attrs.get("replicas", 1) > 1 and result.attrs.get("sampler") == "auto"
    return advice(result, result["beta"].to_numpy(), result.sizes["chain"], tempered) or ""
