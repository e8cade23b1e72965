"""`result.potts`: tables and exports, worked out from the result alone."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._analysis import lineage, portfolio, risk, structure
from corrpotts._analysis.assignment.assign import assign
from corrpotts._analysis.classes import class_table
from corrpotts._analysis.comparison import compare
from corrpotts._analysis.explanation import explain
from corrpotts._analysis.hierarchy import cluster_linkage
from corrpotts._analysis.scores import scores
from corrpotts._analysis.traits import associate
from corrpotts._analysis.tree import structure_linkage
from corrpotts._data.frames import as_array, asset_names
from corrpotts._errors import InputError, Notes, entry_points, listed
from corrpotts._labelled.dimensions import roles_of
from corrpotts._maths.partitions import as_labels, mean_overlap, persistence, spread
from corrpotts._maths.spectra import dress, leading_modes, noise_band
from corrpotts._models.factor import Factor
from corrpotts._models.gaussian import Gaussian
from corrpotts._models.market import residual_correlation
from corrpotts._result.access import expect, in_order, labels_of, matrix_of, one_window, trace_at
from corrpotts._result.coordinates import flattened, labels_on, with_coordinates, with_labels
from corrpotts._result.layout import TRACES
from corrpotts._result.stored import (
    block_of,
    fitted_model,
    fitted_structure,
    has_structure,
    holds_matrix,
    positions,
    scale_of,
    signs_of,
    stored_structure,
)
from corrpotts._run.undress import model_of
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.options import whole
from corrpotts._runtime.seeds import stream
from corrpotts._types import Dimensions, Floats, Ints, OnInvalid, Seed

COMPARED_SAMPLES = 200


def _square(result: xr.Dataset, chosen: Ints, values: Floats) -> pd.DataFrame:
    names = result.get_index("asset")[chosen].rename(None)
    return pd.DataFrame(values, names, names)


def _table(data: Any, asset_dim: Dimensions, obs_dim: Dimensions) -> tuple[Any, Any]:
    """An xarray's assets and rows get the names that `fit` would give. Also its coordinates."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        if asset_dim is not None or obs_dim is not None:
            raise InputError("asset_dim and obs_dim name dimensions of an xarray DataArray.")
        return data, None
    if (array := as_array(data)).ndim == 1:
        return array.to_series(), None
    roles = roles_of(array, asset_dim, obs_dim, Notes())
    if roles.others or not roles.rows:
        left = listed(roles.others or array.dims)
        raise InputError(f"This takes one table of observations: select along {left}.")
    labels = roles.labels(array)
    return roles.table(array, asset_names(labels.get_index("asset"))), labels


@entry_points
class PottsAccessor:
    """Tables and analyses of a result, which you reach as ``result.potts``.

    To use them on a rolling history, first select one window, as in ``history.isel(time=-1)``.

    A run of `sample` holds many groupings. Its methods use the best one at the given `beta`, which
    is the largest by default.

    Examples
    --------
    >>> import corrpotts as cp
    >>> result = cp.fit(cp.simulate([6, 4, 1], 1.0, n_obs=500, rng=0)["returns"], rng=0)
    >>> result.potts.clusters()["size"].tolist(), result.potts.covariance().shape
    ([6, 4], (11, 11))
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._given = result

    @property
    def _result(self) -> xr.Dataset:
        return one_window(self._given)

    @property
    def _fit(self) -> xr.Dataset:
        result = self._result
        fitted_structure(result)  # before anything else is asked of a result that has none
        return result

    def _chosen(self, name: str, assets: Any) -> tuple[xr.Dataset, Ints]:
        result = self._result
        holds_matrix(result, name)
        return result, positions(result, assets)

    def _frame(self, name: str, assets: Any) -> pd.DataFrame:
        result, chosen = self._chosen(name, assets)
        if holds_matrix(result, name):
            return _square(result, chosen, block_of(result, name, chosen))
        check_memory(24.0 * len(chosen) ** 2, f"A matrix of {len(chosen):,} assets", risk.FEWER)
        values = fitted_model(result).subset(chosen).matrix()
        if name == "covariance":
            scale = scale_of(result)[chosen]
            values *= np.outer(scale, scale)
        return _square(result, chosen, values)

    def correlation(self, assets: Any = None) -> pd.DataFrame:
        """Return the cleaned correlation matrix of the named `assets`, or of all of them."""
        return self._frame("correlation", assets)

    def covariance(self, assets: Any = None) -> pd.DataFrame:
        """Return the cleaned covariance matrix of the named `assets`, or of all of them.

        It is for one row of the data. Multiply by 252 to go from daily returns to a year.
        """
        return self._frame("covariance", assets)

    def precision(self, assets: Any = None) -> pd.DataFrame:
        """Return the inverse of ``covariance(assets)``.

        Examples
        --------
        >>> import corrpotts as cp
        >>> result = cp.fit(cp.simulate([6, 4], 1.0, n_obs=500, rng=0)["returns"], rng=0)
        >>> weights = result.potts.precision([0, 1, 9]).sum()  # of the minimum-variance portfolio
        >>> int(weights.idxmax())
        9
        """
        result, chosen = self._chosen("covariance", assets)
        return _square(result, chosen, risk.precision(result, chosen))

    def factor_model(self, assets: Any = None) -> xr.Dataset:
        """Return the covariance as a factor model, for the named `assets` or for all of them.

        Returns
        -------
        xarray.Dataset
            `exposures` B, `factor_covariance` F and `specific_variance` d, such that the covariance
            is B F Bᵀ + diag(d). Every factor has a variance of 1. There is one for each covariate,
            common factor and cluster. Unnamed factors hold the correlation that those leave, and a
            forecast may add a `margin`. For a dense fit from before version 0.3.0 the equality is
            not exact, and ``attrs["correlation_error"]`` and ``attrs["volatility_error"]`` say how
            far it is off.

        Examples
        --------
        >>> import corrpotts as cp
        >>> data = cp.simulate([6, 4], 1.0, n_obs=500, rng=0)["returns"]
        >>> model = cp.fit(data, dense=False, rng=0).potts.factor_model()
        >>> model["factor"].values.tolist(), model.attrs["correlation_error"]
        (['cluster 0', 'cluster 1'], 0.0)
        """
        result = self._fit
        model = risk.factor_model(result, positions(result, assets))
        return with_labels(model, labels_on(result), Notes())

    def risk(self, weights: Any) -> xr.Dataset:
        """Return a portfolio's volatility over one row, and where it comes from.

        Parameters
        ----------
        weights : Series, dict, DataArray or sequence
            The holdings, as shares or as amounts of money. An asset that is not named has none,
            and a name that the result lacks is an error. A sequence has one for each asset.

        Returns
        -------
        xarray.Dataset
            `volatility`, split in two ways. `contribution` has each asset's part, and adds up to
            the volatility. So do `factor_contribution` and `specific_contribution` together. A
            hedge has a negative part. `factor_exposure` is how much the portfolio moves when a
            factor moves by 1.

        Examples
        --------
        >>> import corrpotts as cp
        >>> result = cp.fit(cp.simulate([6, 4], 1.0, n_obs=500, rng=0)["returns"], rng=0)
        >>> found = result.potts.risk({0: 0.4, 1: 0.4, 9: 0.2})
        >>> (found["factor_contribution"] / found["volatility"]).to_series().round(1).to_dict()
        {'cluster 0': 0.6, 'cluster 1': 0.0}
        """
        result = self._fit
        return with_labels(portfolio.risk(result, weights), labels_on(result), Notes())

    def scenario(self, moves: Any) -> pd.Series:
        """Return every asset's expected move, given the moves of some assets or factors.

        Parameters
        ----------
        moves : Series or dict
            The moves, by name. Give an asset's in the units of the data. Give that of a factor of
            `factor_model` in its standard deviations over one row. An unknown name is an error.

        Examples
        --------
        >>> import corrpotts as cp
        >>> result = cp.fit(cp.simulate([3, 3], 1.0, n_obs=500, rng=0)["returns"], rng=0)
        >>> result.potts.scenario({0: -2.0}).round().abs().tolist()
        [2.0, 1.0, 1.0, 0.0, 0.0, 0.0]
        """
        return portfolio.scenario(self._fit, moves)

    def factor_returns(
        self,
        data: Any,
        *,
        on_invalid: OnInvalid = "raise",
        asset_dim: Dimensions = None,
        obs_dim: Dimensions = None,
    ) -> pd.DataFrame:
        """Estimate how each factor of `factor_model` moved in each row of `data`.

        Parameters
        ----------
        data : table
            Any rows, in the units of the fit. Columns are matched by name, and each row uses the
            assets that have a value in it.
        on_invalid, asset_dim, obs_dim
            As in `correlate`.

        Examples
        --------
        >>> import corrpotts as cp
        >>> data = cp.simulate([6, 4], 1.0, n_obs=500, rng=0)["returns"]
        >>> cp.fit(data[:400], rng=0).potts.factor_returns(data[400:]).shape
        (100, 2)
        """
        return risk.factor_returns(self._fit, _table(data, asset_dim, obs_dim)[0], on_invalid)

    def assign(
        self,
        new_series: Any,
        *,
        on_invalid: OnInvalid = "raise",
        asset_dim: Dimensions = None,
        obs_dim: Dimensions = None,
    ) -> xr.Dataset:
        """Place new series among the clusters, without changing those clusters.

        Parameters
        ----------
        new_series : table
            A column for each series. Rows are matched by label to those that were fitted, and some
            may be missing.
        on_invalid, asset_dim, obs_dim
            As in `correlate`.

        Returns
        -------
        xarray.Dataset
            The `cluster`, `loading` and `confidence` of each new series. One that joins no cluster
            has a loading of 0, and a cluster number that no other asset has.

        Examples
        --------
        >>> import corrpotts as cp
        >>> data = cp.simulate([6, 5, 1], 1.0, n_obs=500, rng=0)["returns"]
        >>> cp.fit(data[:, :10], rng=0).potts.assign(data[:, 10:])["cluster"].values.tolist()
        [1, 10]
        """
        table, labels = _table(new_series, asset_dim, obs_dim)
        placed = assign(self._fit, table, on_invalid)
        return placed if labels is None else with_labels(placed, flattened(labels), Notes())

    def explain(self, asset: Any) -> dict[str, Any]:
        """Explain why an asset is where it is. The result is a dict that prints as text.

        Returns
        -------
        dict
            It has the asset's `cluster`, `loading` and `confidence`. `variance` splits its variance
            into the shares that are common, its cluster's and its own. `nearest` gives its
            correlations with the closest members of its cluster, or with any assets if it is alone.
            `runners_up` lists the other clusters that it might belong to.

        Examples
        --------
        >>> import corrpotts as cp
        >>> result = cp.fit(cp.simulate([6, 4], 1.0, n_obs=500, rng=0)["returns"], rng=0)
        >>> why = result.potts.explain(7)
        >>> why["cluster"], sorted(why["nearest"].index), why["runners_up"].index.tolist()
        (1, [6, 8, 9], [0])
        """
        result = self._fit
        if len(chosen := positions(result, [asset])) != 1:
            raise InputError(f"explain takes one asset, not {len(chosen)}.")
        return explain(result, int(chosen[0]))

    def scores(
        self,
        data: Any,
        *,
        on_invalid: OnInvalid = "raise",
        asset_dim: Dimensions = None,
        obs_dim: Dimensions = None,
    ) -> pd.DataFrame:
        """Score each row of `data` on each cluster of two or more assets.

        Each column is standardised over `data`. A score is then the mean of the members that have a
        value in the row, weighted by their loadings. It has a mean of 0, and rises with most of the
        members.

        Parameters
        ----------
        data : table
            Any rows. Columns are matched by name, and those that are not assets are ignored.
        on_invalid, asset_dim, obs_dim
            As in `correlate`.

        Returns
        -------
        pandas.DataFrame
            A column for each cluster, under its number. A row that has none of its members gets
            the mean, 0, with a warning. An empty row gets NaN.

        Examples
        --------
        >>> import corrpotts as cp
        >>> data = cp.simulate([6, 4, 1], 1.0, n_obs=500, rng=0)["returns"]
        >>> cp.fit(data, rng=0).potts.scores(data).shape
        (500, 2)
        """
        return scores(self._result, _table(data, asset_dim, obs_dim)[0], on_invalid)

    def associate(
        self,
        data: Any,
        traits: Any,
        *,
        on_invalid: OnInvalid = "raise",
        asset_dim: Dimensions = None,
        obs_dim: Dimensions = None,
    ) -> xr.Dataset:
        """Test each cluster's `scores` for a correlation with each trait.

        Parameters
        ----------
        data : table
            As in `scores`. If the rows have an order, as in time, keep it.
        traits : DataFrame, Series, DataArray or array
            Numbers or categories, which may have missing values. Rows are matched by label, or by
            position if there are no labels. Each category is tested against all the others.
        on_invalid, asset_dim, obs_dim
            As in `correlate`, for `data`.

        Returns
        -------
        xarray.Dataset
            Three variables over (cluster, trait). `correlation` is Pearson's. `p_value` is
            two-sided, and allows for gaps, unequal variances and rows that resemble their
            neighbours. `q_value` corrects it for the number of tests: it is Benjamini and
            Hochberg's false discovery rate.

        Examples
        --------
        >>> import corrpotts as cp
        >>> data = cp.simulate([6, 4, 1], 1.0, n_obs=500, rng=0)["returns"].to_pandas()
        >>> found = cp.fit(data, rng=0).potts.associate(data, {"high": data[0] > 0})
        >>> (found["q_value"].sel(trait="high") < 0.01).values.tolist()
        [True, False]
        """
        return associate(self._result, _table(data, asset_dim, obs_dim)[0], traits, on_invalid)

    def compare(
        self,
        data: Any,
        other: Any,
        *,
        rng: Seed = None,
        on_invalid: OnInvalid = "raise",
        asset_dim: Dimensions = None,
        obs_dim: Dimensions = None,
    ) -> xr.Dataset:
        """Test whether each cluster still holds in another group or period, and has changed.

        Parameters
        ----------
        data : table
            Usually the rows that were fitted. Clusters look tighter in the rows that chose them,
            so a fall that this would explain does not count as a change.
        other : table
            Rows that the fit has not seen. Columns of both tables are matched by name.
        rng : int or numpy.random.Generator, optional
            Seeds the draws of random assets.
        on_invalid, asset_dim, obs_dim
            As in `correlate`, for both tables.

        Returns
        -------
        xarray.Dataset
            Four variables over the clusters. `correlation` and `other_correlation` are the members'
            mean correlation in each table, after changing the sign of members that move against the
            cluster. `p_preserved` is small, down to 0.001, if the members go together in `other`
            more than assets drawn at random do. `p_changed` is small if the two means differ. Both
            allow for gaps, and for rows that resemble their neighbours.

        Examples
        --------
        >>> import corrpotts as cp
        >>> data = cp.simulate([8, 6, 1, 1], 1.0, n_obs=500, rng=0)["returns"]
        >>> other = cp.simulate([8] + [1] * 8, 1.0, n_obs=500, rng=1)["returns"]
        >>> found = cp.fit(data, rng=0).potts.compare(data, other, rng=0)
        >>> (found[["p_preserved", "p_changed"]] < 0.01).to_pandas().values.tolist()
        [[True, False], [False, True]]
        """
        first, second = (_table(table, asset_dim, obs_dim)[0] for table in (data, other))
        return compare(self._result, first, second, rng, on_invalid)

    def _couplings(self, sample: Floats) -> Floats:
        result = self._result
        if result.attrs.get("model") == Factor.name and "factors" in result.attrs:
            if has_structure(result):
                return residual_correlation(sample, stored_structure(result).common)
            count = min(result.attrs["factors"], len(sample) - 1)
            return residual_correlation(sample, leading_modes(sample, count))
        with suppress(InputError):  # an outside model may not be installed here
            n_obs = result.attrs["n_obs"]
            if isinstance(model := model_of(result).for_undressing(sample, n_obs), Gaussian):
                return np.ascontiguousarray(model.couplings(sample, n_obs))
        return sample

    def clusters(self, *, beta: float | None = None) -> pd.DataFrame:
        """Return a table with a row for each cluster of two or more assets.

        `size` is the number of members, and `typical` lists the five most central. `correlation` is
        the mean sample correlation of the pairs, after changing the sign of members that move
        against the cluster. With ``dense=False`` it is the mean fitted correlation.

        For a fit, `stability` says how well the cluster recurs in random parts of the rows. It is
        the mean overlap (Jaccard's index) with the most similar cluster there, so 1 means always
        the same. `confidence` is the mean over the members, and `opposed` counts those that move
        against the rest.

        `block_sum` and `coupling` are the paper's c and ĝ, after any common factors are taken out.
        """
        result = self._result
        labels, signs = labels_of(result, beta), signs_of(result)
        if "sample_correlation" not in result.variables and has_structure(result):
            sums = structure.sums_of_structure(stored_structure(result), signs)
        else:
            sample = matrix_of(result, "sample_correlation")
            sums = structure.sums_of_matrices(sample, self._couplings(sample), signs)
        table = structure.cluster_table(labels, sums, result.get_index("asset"))
        if "confidence" in result and beta is None:
            sure = pd.Series(result["confidence"].to_numpy()).groupby(labels).mean()
            table.insert(4, "confidence", sure.loc[table.index])
            if "stability" in result:
                stable = pd.Series(result["stability"].to_numpy()).groupby(labels).mean()
                table.insert(5, "stability", stable.loc[table.index])
            table["opposed"] = pd.Series(signs < 0).groupby(labels).sum().loc[table.index]
        return with_coordinates(table, result, labels)

    def classes(self, labels: Any) -> pd.DataFrame:
        """Name each cluster after the known classes of its members, such as their sectors.

        `labels` is a Series, a dict or a file that gives each asset a class. The table has a row
        for each asset, with its `cluster`, that cluster's `name`, and its own `class`. `outside` is
        true if its cluster is named after another class.
        """
        return class_table(self._result, labels)

    def linkage(self, *, beta: float | None = None) -> Floats:
        """Return the tree of the assets as a scipy linkage, in which each cluster is a branch.

        For a fit, clusters join sooner the more their factors are correlated. A member that moves
        against its cluster stays with it, and the assets in no cluster form one last branch.
        """
        result = self._result
        if has_structure(result) and beta is None:
            return structure_linkage(stored_structure(result), labels_of(result))
        name = "correlation" if "correlation" in result else "sample_correlation"
        matrix, signs = matrix_of(result, name), signs_of(result)
        return cluster_linkage(matrix * np.outer(signs, signs), labels_of(result, beta))

    def power_laws(self, *, beta: float | None = None) -> pd.DataFrame:
        """Fit the paper's two power laws, by least squares on log axes.

        One is of a cluster's size against its rank, and the other of its block sum against its
        size.
        """
        return structure.power_laws(self.clusters(beta=beta))

    def transitions(self) -> pd.DataFrame:
        """Find the values of β at which clusters form.

        These are the peaks of the energy's variance and of the specific heat. The table also gives
        the β on each side of a peak.
        """
        signals = ("energy_variance", "specific_heat")
        result = self._result
        expect(result, *signals, "ess")
        betas, ess, *values = (np.atleast_1d(result[name]) for name in ("beta", "ess", *signals))
        return structure.transitions(dict(zip(signals, values, strict=True)), betas, ess)

    def persistence(self, lags: Any = None) -> pd.DataFrame:
        """Measure how long pairs of assets stay together as the chains run: the paper's χ.

        For each lag and β, it is the share of the pairs in one sweep that are still together that
        many sweeps later.
        """
        result = self._result
        expect(result, "spin")
        sweeps = result.sizes.get("sweep", 1)
        if sweeps > 1 and (np.diff(np.sort(result["sweep"])) != 1).any():
            raise InputError("Lags count sweeps, so select consecutive ones.")
        if lags is None:
            lags = np.unique(np.geomspace(1, max(sweeps // 2, 1), 20).astype(int))
        lags = [whole("A lag", lag, least=0) for lag in np.atleast_1d(lags)]
        if max(lags, default=0) >= sweeps:
            raise InputError(f"A lag must be below the number of sweeps, {sweeps}.")
        betas = np.atleast_1d(result["beta"].to_numpy())
        values = [[persistence(trace_at(result, beta), lag) for beta in betas] for lag in lags]
        return pd.DataFrame(values, pd.Index(lags, name="lag"), pd.Index(betas, name="beta"))

    def overlap(self, reference: Any) -> pd.DataFrame:
        """Compare the sampled groupings with a known one, at each β.

        `precision` is the share of a sample's pairs that `reference` also has, which is the paper's
        overlap. `recall` is the share of the pairs in `reference` that a sample has.
        """
        result = self._result
        expect(result, "spin")
        known = as_labels(flattened(reference), result.get_index("asset"))
        betas = np.atleast_1d(result["beta"].to_numpy())
        samples = (spread(trace_at(result, beta), COMPARED_SAMPLES) for beta in betas)
        values = [(mean_overlap(spin, known), mean_overlap(known, spin)) for spin in samples]
        return pd.DataFrame(values, pd.Index(betas, name="beta"), ["precision", "recall"])

    def spectrum(self) -> pd.DataFrame:
        """Return the eigenvalues of the correlation matrices, largest first.

        `sample` is the matrix as measured. If there is a cleaned one, `bare` is that, and `dressed`
        is the same with simulated sampling noise added. ``attrs["noise_band"]`` is the range in
        which the eigenvalues of pure noise would lie (the Marchenko-Pastur band).
        """
        result = self._result
        matrices, n_obs = {"sample": matrix_of(result, "sample_correlation")}, result.attrs["n_obs"]
        if "correlation" in result:
            matrices["bare"] = bare = matrix_of(result, "correlation")
            stored = "dressed_correlation" in result
            matrices["dressed"] = (
                matrix_of(result, "dressed_correlation")
                if stored
                else dress(bare, n_obs, stream(0))
            )
        values = {name: np.linalg.eigvalsh(matrix)[::-1] for name, matrix in matrices.items()}
        table = pd.DataFrame(values, pd.RangeIndex(1, result.sizes["asset"] + 1, name="rank"))
        table.attrs["noise_band"] = noise_band(len(table), n_obs)
        return table

    def events(self) -> pd.DataFrame:
        """List each birth, death, merge and split of a cluster in a rolling history.

        `other` is the identity of the cluster that it merged into or split from, and otherwise -1.
        """
        expect(self._given, "identity", history=True)
        if "time" not in self._given.dims:
            raise InputError("Events lie between windows: use the whole history.")
        history = in_order(self._given)
        fitted = history["n_obs"].notnull().to_numpy()  # identities last across an empty window
        identity = history["identity"].transpose("time", "asset").to_numpy()
        return lineage.events(identity[fitted], history.get_index("time")[fitted])

    def to_arviz(self) -> xr.Dataset:
        """Return the chains' traces over (chain, draw, beta), as ArviZ's functions take them."""
        result = self._result
        expect(result, *TRACES)
        traces = result[list(TRACES)].astype(float)
        traces = traces.expand_dims([dim for dim in ("chain", "sweep") if dim not in traces.dims])
        return traces.sortby("sweep").rename(sweep="draw").transpose("chain", "draw", ...)
