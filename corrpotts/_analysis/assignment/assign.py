"""New series placed among the clusters of a fit, which stay as they are."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.recfunctions import unstructured_to_structured

from corrpotts._analysis.assignment.odds import EVIDENCE, Placement, posterior
from corrpotts._data import faults
from corrpotts._data.frames import asset_names
from corrpotts._data.moments import centred
from corrpotts._data.row_labels import matched
from corrpotts._data.table import dropping, note_prices, observations
from corrpotts._errors import InputError
from corrpotts._factor import scores
from corrpotts._factor.grouping import ALONE
from corrpotts._factor.steady import deviations, steadied
from corrpotts._maths.lags import moving_sums
from corrpotts._maths.regression import long_run_slopes
from corrpotts._result.access import assets_in_run, expect
from corrpotts._result.layout import LAYOUT, dataset
from corrpotts._result.stored import SELECTED, fitted_structure
from corrpotts._types import Bools, Floats, Records

MOST_COMMON = 0.999**2  # of a new series' variance


@dataclass(frozen=True)
class Factors:
    """What `factor_series` has kept."""

    scorer: scores.Scorer
    common: Floats  # (row, common factor)
    sums: Floats  # (row, cluster)
    exposure: Floats  # (cluster, common factor), as is `leak`
    leak: Floats
    clusters: Records
    equal: bool
    inflation: float
    alone: float  # the prior weight of no cluster, where that of each cluster is its size

    @classmethod
    def of(cls, result: xr.Dataset) -> Self:
        weights, scale, sums, evidence = _whole(
            result, "row_weight", "row_scale", "cluster_series", "cluster_evidence"
        )
        if evidence.shape[1] != len(EVIDENCE.names or ()) + 3 or evidence[0, -1] != len(sums):
            raise InputError(SELECTED)
        common, exposure, leak = sums[:, :0], evidence[:, :0], evidence[:, :0]
        if result.attrs["factors"]:
            common, exposure, leak = _whole(
                result, "common_series", "cluster_exposure", "cluster_leak"
            )
        clusters = unstructured_to_structured(evidence[:, :-3].copy(), EVIDENCE)
        # Even odds, since nothing says that a new series is like the assets of the fit. With the
        # fit's own share of lone assets, noise that is too short to judge would join a cluster.
        alone = clusters["n"].sum() * (result.attrs.get("n_clusters") != len(clusters))
        equal, inflation, _ = evidence[0, -3:]
        scorer = scores.Scorer(weights, scale)
        return cls(scorer, common, sums, exposure, leak, clusters, bool(equal), inflation, alone)

    def place(self, values: Floats) -> Placement:
        """With loadings on the scale of the whole series."""
        x, present = self.scorer.scores(values), ~np.isnan(values)
        n_obs = scores.independent_observations(x, present, self.scorer.weights) / self.inflation
        n_obs = np.maximum(n_obs - self.common.shape[1], 0.1)
        common, field, left = self._covariances(x, present)
        # A cluster's factor leaks into the common series, which then take that part out of its sum.
        # So the first look is at what is left of each sum, and of the new series.
        a, c = self.clusters["a"], self.clusters["c"]
        partial = field * np.sqrt(c / self._variances)
        first = self._posterior(partial, left, n_obs)
        # The fit measures a member's common loadings outside its cluster: here the leak is undone.
        seen = np.sqrt(c * a / (1 + a))  # the field of a loading of 1, if nothing leaked
        seen = np.maximum(seen - (self.leak * self.exposure).sum(axis=1), seen / 10)
        joined = first.labels() != ALONE
        loading = np.clip(field[np.arange(len(field)), first.best] / seen[first.best], -1, 1)
        leaked = self.leak[first.best] * loading[:, None]
        outside = 1 - np.minimum(((common - leaked) ** 2).sum(axis=1), MOST_COMMON)
        field = np.where(joined[:, None], field + leaked @ self.exposure.T, partial)
        return self._posterior(field, np.where(joined, outside, left), n_obs)

    @cached_property
    def _variances(self) -> Floats:
        return np.maximum(np.average(self.sums**2, axis=0, weights=self.scorer.weights), 1e-12)

    def _covariances(self, x: Floats, present: Bools) -> tuple[Floats, Floats, Floats]:
        """With the common factors and the clusters' sums; and the variance that the former leave.

        A series is regressed on the common factors over its own rows. What they explain is
        carried over to all rows, so that a chance likeness of two factors there is no evidence.
        """
        weights, count = self.scorer.weights, self.common.shape[1]
        own = weights[:, None] * present / (weights @ present)  # (row, asset), each summing to 1
        design = np.column_stack([self.common, np.ones(len(x))])
        normal = own.T @ (design[:, :, None] * design[:, None]).reshape(len(x), -1)
        normal = normal.reshape(-1, count + 1, count + 1) + 1e-9 * np.eye(count + 1)
        slopes = np.linalg.solve(normal, ((own * x).T @ design)[:, :, None])[:, :, 0]
        left, slopes = x - design @ slopes.T, slopes[:, :count]
        shared = (self.common * (weights / weights.sum())[:, None]).T
        common = slopes @ (shared @ self.common)
        usual = self._variances
        there = np.maximum(own.T @ self.sums**2 - (own.T @ self.sums) ** 2, 1e-6 * usual)
        field = slopes @ (shared @ self.sums) + (own * left).T @ self.sums * np.sqrt(usual / there)
        unexplained = (own * left**2).sum(axis=0) + 1e-9
        spread = np.sqrt((slopes * common).sum(axis=1) + unexplained)
        return common / spread[:, None], field / spread[:, None], unexplained / spread**2

    def _posterior(self, field: Floats, left: Floats, n_obs: Floats) -> Placement:
        scale = np.sqrt(left)
        found = posterior(field / scale[:, None], n_obs, self.clusters, self.alone, self.equal)
        return found._replace(loading=np.clip(found.loading, -1, 1) * scale)


def _whole(result: xr.Dataset, *names: str) -> list[Floats]:
    expect(result, *names)
    if any(set(result[name].dims) != set(LAYOUT[name][0]) for name in names):
        raise InputError(SELECTED)
    return [np.array(result[name].transpose(*LAYOUT[name][0]), float) for name in names]


def _as_fitted(result: xr.Dataset, values: Floats) -> Floats:
    """New series after the steps that the fit's own went through."""
    lags, weights = int(result.attrs.get("lags", 0)), _whole(result, "row_weight")[0]
    if "covariate_series" in result.variables:
        known = centred(_whole(result, "covariate_series")[0], weights)[0]
        values = deviations(values, weights)[0]
        values = values - known @ long_run_slopes(values, known, weights, lags).T
    if "horizon" in result.attrs:
        values = steadied(values)
    return moving_sums(deviations(values, weights)[0], lags) if lags else values


def assign(result: xr.Dataset, data: Any, on_invalid: str) -> xr.Dataset:
    count, drop = len(fitted_structure(result).between), dropping(on_invalid)
    if "row_label" not in result.variables:
        raise InputError(
            "This compares new series with the rows of the fit, and the result has none, as when "
            "a matrix is fitted. Fit the table of observations."
        )
    frame, _, notes = observations(data, drop)
    note_prices(data, frame, notes)
    numbered = isinstance(frame.index, pd.RangeIndex)
    labelled = isinstance(data, pd.DataFrame | pd.Series) or not numbered
    places = matched(np.atleast_1d(result["row_label"]), frame.index, labelled)
    values = np.where(places[:, None] < 0, np.nan, frame.to_numpy()[places])
    frame = faults.drop_flat(pd.DataFrame(values, columns=frame.columns), drop, notes)
    values, size = frame.to_numpy(), frame.shape[1]
    if not size:
        raise InputError("There is no usable series to assign.")

    labels, loading, confidence = np.full(size, ALONE, np.intc), np.zeros(size), np.ones(size)
    if count or "cluster_series" in result.variables:
        factors, step = Factors.of(result), max(2**20 // len(values), 16)
        for assets in (slice(top, top + step) for top in range(0, size, step)):
            block = values[:, assets]
            found = factors.place(_as_fitted(result, block))
            inside = found.labels() != ALONE
            labels[assets], loading[assets] = found.labels(), np.where(inside, found.loading, 0)
            best = found.likeliest
            confidence[assets] = np.clip(np.where(inside, best, 1 - found.clustered), 0, 1)
    lone = labels == ALONE
    labels[lone] = assets_in_run(result) + np.arange(lone.sum())  # no label of the fit is as high
    return dataset(
        {"cluster": labels, "loading": loading, "confidence": confidence},
        {"asset": asset_names(frame.columns)},
        {"kind": "assign", "notes": str(notes)},
    )
