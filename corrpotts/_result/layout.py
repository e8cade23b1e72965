"""The names, dimensions and attributes of results. No other module builds a Dataset."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from corrpotts._version import __version__

FORMAT_VERSION = 1

PAIR = ("asset", "asset_other")
TRACE = ("chain", "beta", "sweep")
TRACES = ("energy", "n_clusters", "largest_cluster")
# Dimensions whose length differs from one window of a history to the next. The rest is padding.
FACTORS = (
    *("common_factor", "dense_factor", "cluster_factor", "cluster_factor_other"),
    *("risk_factor", "risk_factor_other", "covariate"),
)
RAGGED = (*FACTORS, "obs", "place", "statistic")

LAYOUT: dict[str, tuple[tuple[str, ...], str]] = {
    "asset": (("asset",), "asset"),
    "asset_other": (("asset_other",), "other asset of the pair"),
    "chain": (("chain",), "independent chain"),
    "beta": (("beta",), "inverse temperature"),
    "sweep": (("sweep",), "kept sweep"),
    "time": (("time",), "time"),
    "candidate": (("candidate",), "setting that was scored"),
    "spin": ((*TRACE, "asset"), "cluster label"),
    "energy": (TRACE, "energy"),
    "n_clusters": (TRACE, "number of clusters, singletons included"),
    "largest_cluster": (TRACE, "size of the largest cluster"),
    "sample_correlation": (PAIR, "sample correlation"),
    "pair_obs": (PAIR, "observations that the pair shares"),
    "scale": (("asset",), "standard deviation"),
    "variance_inflation": (("asset",), "variance over that without the extreme rows"),
    "extreme_row": (("asset",), "most extreme row, if there is one"),
    "mean_energy": (("beta",), "mean energy"),
    "energy_variance": (("beta",), "variance of the energy"),
    "specific_heat": (("beta",), "specific heat per asset"),
    "persistence": (("beta",), "overlap of samples half a run apart"),
    "rhat": (("beta",), "largest R-hat of the label-free traces"),
    "ess": (("beta",), "smallest effective sample size of the label-free traces"),
    "converged": (("beta",), "whether the chains agree and are long enough"),
    "frozen": (("beta",), "whether each chain keeps to one state or basin"),
    "acceptance_rate": (("beta",), "share of single-asset updates that moved it"),
    "merge_split_rate": (("beta",), "share of merge-split proposals accepted"),
    "swap_rate": (("beta",), "share of trades of the largest region with the hotter rung accepted"),
    "ground_energy": ((), "lowest energy found"),
    "cluster": (("asset",), "cluster"),
    "confidence": (("asset",), "probability that fresh rows place the asset as reported"),
    "stability": (("asset",), "overlap of its cluster with the most similar one in fresh rows"),
    "loading": (("asset",), "loading on the cluster's factor"),
    "common_loading": (("asset", "common_factor"), "loading on a common factor"),
    "cluster_correlation": (
        ("cluster_factor", "cluster_factor_other"),
        "correlation between two clusters' factors",
    ),
    "runner_up": (("asset", "place"), "other cluster that the asset comes close to, or -1"),
    "runner_up_probability": (("asset", "place"), "probability of being with its bulk"),
    "runner_up_correlation": (("asset", "place"), "correlation with it after the common factors"),
    "correlation": (PAIR, "undressed correlation"),
    "covariance": (PAIR, "undressed covariance"),
    "coassignment": (PAIR, "probability of sharing a cluster"),
    "held_out_loss": (("candidate",), "held-out negative log-likelihood per asset"),
    "weight": (("candidate",), "weight in the estimate"),
    "spectrum_distance": (("beta_tried",), "distance of the dressed from the sample log-spectrum"),
    "beta_tried": (("beta_tried",), "inverse temperature"),
    "returns": (("time", "asset"), "simulated return"),
    # The factor model that `correlation` is a view of. Its assets and factors have a variance of 1.
    "dense_factor_name": (("dense_factor",), "name of a factor on which any asset may load"),
    "risk_dense_loading": (("asset", "dense_factor"), "risk model's loading on a dense factor"),
    "risk_cluster_loading": (("asset",), "risk model's loading on the cluster's factor"),
    "risk_specific_share": (("asset",), "share of the variance that no factor explains"),
    "risk_factor_correlation": (
        ("risk_factor", "risk_factor_other"),
        "correlation between the dense factors, and then the clusters' factors",
    ),
    # What `assign` needs of a fit.
    "row_label": (("obs",), "label of the row"),
    "row_weight": (("obs",), "weight of the row"),
    "row_scale": (("obs",), "multiplier that tames a wild row"),
    "covariate_series": (("obs", "covariate"), "covariate, in the order of the factor model"),
    "common_series": (("obs", "common_factor"), "common factor"),
    "cluster_series": (("obs", "cluster_factor"), "members' weighted sum less the common factors"),
    "cluster_evidence": (("cluster_factor", "statistic"), "statistics of the cluster's sum"),
    "cluster_exposure": (("cluster_factor", "common_factor"), "common factor in the cluster's sum"),
    "cluster_leak": (("cluster_factor", "common_factor"), "cluster's factor in the common series"),
    # What `factor_model` gives.
    "factor": (("factor",), "factor"),
    "factor_other": (("factor_other",), "other factor of the pair"),
    "exposures": (("asset", "factor"), "change in the asset for one unit of the factor"),
    "factor_covariance": (("factor", "factor_other"), "covariance between the factors"),
    "specific_variance": (("asset",), "variance that no factor explains"),
    # What `risk` gives.
    "volatility": ((), "standard deviation of the portfolio over one row"),
    "contribution": (("asset",), "asset's part of the volatility"),
    "factor_exposure": (("factor",), "change in the portfolio for one unit of the factor"),
    "factor_contribution": (("factor",), "factor's part of the volatility"),
    "specific_contribution": ((), "part of the volatility that no factor explains"),
    # What a checkpoint needs to carry on.
    "resume_spin": (("chain", "rung", "asset"), "spins of every replica"),
    "resume_counts": (("chain", "rung", "count"), "moves tried and taken"),
    "resume_step": (("chain",), "sweeps made, warm-up included"),
    "rung": (("rung",), "inverse temperature of a replica"),
    # What a window of `rolling` adds to a fit.
    "present": (("asset",), "whether the asset is in the window"),
    "identity": (("asset",), "lasting identity of the cluster, or -1"),
    "turnover": ((), "share of the clustered assets that changed identity"),
    "chosen_beta": ((), "inverse temperature of the window's traces"),
    "factors": ((), "number of common factors"),
    "blend": ((), "weight of the block means"),
    "shrinkage": ((), "weight of the nonlinear shrinkage"),
    "n_obs": ((), "effective observations"),
    "n_assets": ((), "number of assets in the window"),
    "chosen_model": ((), "model of the window's traces"),
    "chosen_model_arguments": ((), "what that model was built with"),
    "method": ((), "number of the method that fitted the window"),
}


def plain(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes that netCDF can hold: no None or bool, and integers beyond 64 bits as text."""
    kept = {}
    for key, value in attrs.items():
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, int):
            value = int(value) if abs(value) < 2**63 else str(value)
        if value is not None:
            kept[key] = value
    return kept


def as_text(labels: Any) -> Any:
    """Objects that are all text as numpy's text, the only kind that xarray's plots accept."""
    objects = getattr(labels, "dtype", None) == np.dtype(object)
    return (
        labels.astype(str) if objects and all(isinstance(v, str) for v in labels.flat) else labels
    )


def variable(name: str, values: Any, attrs: Any = (), front: tuple[str, ...] = ()) -> xr.Variable:
    dims, long_name = LAYOUT[name]
    if hasattr(values, "to_numpy") and values.dtype.kind not in "iufM":
        values = values.to_numpy(object)
    if dims == (name,):
        values = as_text(values)
    return xr.Variable((*front, *dims), values, {"long_name": long_name, **dict(attrs)})


def dataset(
    variables: Mapping[str, Any],
    coords: Mapping[str, Any],
    attrs: Mapping[str, Any],
    front: tuple[str, ...] = (),
) -> xr.Dataset:
    """Label arrays by their names. A tuple is a plugin's variable, already in xarray's form."""
    labelled = {
        name: values if isinstance(values, tuple) else variable(name, values, front=front)
        for name, values in variables.items()
    }
    sizes = {d: n for v in labelled.values() for d, n in getattr(v, "sizes", {}).items()}
    implied = {dim: np.arange(sizes[dim]) for dim in ("chain", "sweep") if dim in sizes}
    if "asset_other" in sizes:
        implied["asset_other"] = coords["asset"]
    stamp = {"format_version": FORMAT_VERSION, "corrpotts_version": __version__}
    if "spin" in labelled and not front:  # what the energies are of, after any selection too
        stamp["n_assets"] = sizes["asset"]
    return xr.Dataset(
        labelled,
        {name: variable(name, values) for name, values in {**implied, **coords}.items()},
        {**stamp, **plain(attrs)},
    )


def assets_digest(assets: Iterable[Any]) -> str:
    """A history's `attrs["assets"]`, which is equal for the same names in the same order."""
    return hashlib.sha256(json.dumps(list(map(str, assets))).encode()).hexdigest()


def spin_type(n_assets: int) -> type[np.signedinteger[Any]]:
    return np.int16 if n_assets < 2**15 else np.int32


def missing_value(dtype: np.dtype[Any]) -> Any:
    """What a window holds where it has nothing. No cluster has the label -1."""
    return {"f": np.nan, "i": -1, "b": False, "u": 0}.get(dtype.kind, "")
