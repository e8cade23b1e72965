"""Why one asset is where a fit has put it."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._errors import InputError
from corrpotts._maths.factor_model import OWN_NAMES, FactorModel
from corrpotts._maths.structure import Structure
from corrpotts._result.access import expect
from corrpotts._result.stored import fitted_model, fitted_structure, holds_matrix

NEAREST = 5


class Explanation(dict[str, Any]):
    """A dict that prints as a few lines of text."""

    def __repr__(self) -> str:
        place = f"in cluster {self['cluster']} with loading {self['loading']:.2f}"
        runners = [
            f"cluster {k} (probability {probability:.2f}, correlation {correlation:.2f})"
            for k, probability, correlation in self["runners_up"].itertuples()
        ]
        lines = [
            f"{self['asset']} is {place if self['loading'] else 'alone'}, "
            f"at confidence {self['confidence']:.2f}",
            "variance    " + ", ".join(f"{k} {v:.0%}" for k, v in self["variance"].items()),
            "nearest     " + ", ".join(f"{k} {v:.2f}" for k, v in self["nearest"].items()),
            "runners-up  " + ("\n            ".join(runners) or "none"),
        ]
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def explain(result: xr.Dataset, at: int) -> Explanation:
    structure = fitted_structure(result)
    expect(result, "confidence")
    loading, label = float(structure.loading[at]), int(structure.labels[at])
    shares = [(structure.common[at] ** 2).sum(), loading**2, structure.noise[at]]
    variance = pd.Series(shares, ["common", "cluster", "specific"], name="share")
    if result.attrs.get("covariates"):
        known = _share_of_covariates(fitted_model(result), at)
        variance = pd.concat(
            [pd.Series({"covariates": known}, name="share"), variance * (1 - known)]
        )
    return Explanation(
        asset=result.get_index("asset")[at],
        cluster=label,
        loading=loading,
        confidence=float(result["confidence"][at]),
        variance=variance,
        nearest=_nearest(result, structure, at),
        runners_up=_runners_up(result, at),
    )


def _share_of_covariates(model: FactorModel, at: int) -> float:
    known = np.flatnonzero([not re.fullmatch(OWN_NAMES, name) for name in model.names])
    exposures = model.dense[at, known]
    return float(exposures @ model.correlation[np.ix_(known, known)] @ exposures)


def _nearest(result: xr.Dataset, structure: Structure, at: int) -> pd.Series:
    """Among the members of its cluster; or, if the result has no other, among all assets."""
    assets = result.get_index("asset")
    if holds_matrix(result, "correlation"):
        row = result["correlation"].isel(asset=at)
        if row.dims != ("asset_other",) or not assets.isin(row.get_index("asset_other")).all():
            raise InputError("This needs whole rows of correlation: select along asset alone.")
        values = row.drop_duplicates("asset_other").to_series().reindex(assets).to_numpy()
    else:
        values = fitted_model(result).times(np.eye(len(assets), 1, -at))[:, 0]
    others = np.arange(len(assets)) != at
    members = others & (structure.labels == structure.labels[at])
    among = np.flatnonzero(members if members.any() else others)
    among = among[np.argsort(-np.abs(values[among]), kind="stable")[:NEAREST]]
    return pd.Series(values[among], assets[among], name="correlation")


def _runners_up(result: xr.Dataset, at: int) -> pd.DataFrame:
    names = ("runner_up", "runner_up_probability", "runner_up_correlation")
    labels, probability, correlation = np.empty((3, 0))
    if "cluster_correlation" in result.variables:
        expect(result, *names)
        labels, probability, correlation = (np.atleast_1d(result[n].isel(asset=at)) for n in names)
    table = pd.DataFrame({"probability": probability, "correlation": correlation}, dtype=float)
    return table.set_axis(pd.Index(labels, name="cluster"))[labels >= 0].rename(int)
