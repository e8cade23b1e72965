"""`result.potts`: tables and exports, worked out from the result alone."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._analysis import lineage, structure
from corrpotts._analysis.hierarchy import cluster_linkage
from corrpotts._analysis.tree import structure_linkage
from corrpotts._errors import InputError
from corrpotts._fit.model import Factor
from corrpotts._maths.partitions import as_labels, mean_overlap, persistence, spread
from corrpotts._maths.spectra import dress, leading_modes, noise_band
from corrpotts._models.gaussian import Gaussian
from corrpotts._models.market import residual_correlation
from corrpotts._result.access import expect, in_order, labels_of, matrix_of, one_window, trace_at
from corrpotts._result.layout import TRACES
from corrpotts._result.stored import has_structure, positions, signs_of, stored_structure
from corrpotts._run.undress import model_of
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.options import whole
from corrpotts._runtime.seeds import stream
from corrpotts._types import Floats

COMPARED_SAMPLES = 200


class PottsAccessor:
    """The methods of ``result.potts``. Of a rolling history, first select one window.

    Where there is a `beta` argument, a result without `cluster` uses its sample of lowest energy at
    that β, by default the largest.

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

    def _frame(self, name: str, assets: Any) -> pd.DataFrame:
        result = self._result
        expect(result, "cluster" if has_structure(result) else name)
        chosen = positions(result, assets)
        if name in result.variables or not has_structure(result):
            values = matrix_of(result, name)
            values = values if assets is None else values[np.ix_(chosen, chosen)]
        else:
            what = f"A matrix of {len(chosen):,} assets"
            check_memory(24.0 * len(chosen) ** 2, what, "Name fewer with assets=.")
            values = stored_structure(result).block(chosen)
            if name == "covariance":
                expect(result, "scale")
                scale = result["scale"].to_numpy()[chosen]
                values *= np.outer(scale, scale)
        names = result.get_index("asset")[chosen].rename(None)
        return pd.DataFrame(values, names, names)

    def correlation(self, assets: Any = None) -> pd.DataFrame:
        """The undressed correlation of the named `assets`, or of all, with names on both axes."""
        return self._frame("correlation", assets)

    def covariance(self, assets: Any = None) -> pd.DataFrame:
        """The undressed covariance for one row of the data, of the named `assets` or of all."""
        return self._frame("covariance", assets)

    def _couplings(self, sample: Floats) -> Floats:
        result = self._result
        if result.attrs.get("model") == Factor.name and "factors" in result.attrs:
            if has_structure(result):
                return residual_correlation(sample, stored_structure(result).common)
            count = min(result.attrs["factors"], len(sample) - 1)
            return residual_correlation(sample, leading_modes(sample, count))
        with suppress(InputError):  # an outside model may not be installed here
            n_obs = result.attrs["n_obs"]
            if isinstance(model := model_of(result)._undressing(sample, n_obs), Gaussian):
                return np.ascontiguousarray(model.couplings(sample, n_obs))
        return sample

    def clusters(self, *, beta: float | None = None) -> pd.DataFrame:
        """One row for each cluster of two or more assets.

        `size` is n and `correlation` the mean sample correlation of its pairs, with opposed
        members turned round. `block_sum` is c and `coupling` is ĝ, both after any common factors.
        `typical` lists its five most central members. A fit adds the members' mean `confidence`,
        and how many are `opposed`. Without a sample matrix, the fitted correlations stand in.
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
            table["opposed"] = pd.Series(signs < 0).groupby(labels).sum().loc[table.index]
        return table

    def linkage(self, *, beta: float | None = None) -> Floats:
        """A scipy linkage over the assets, in which each cluster is a branch of its own.

        Of a fit it is the model's tree: clusters join as their factors are correlated, opposed
        members sit with their cluster, and the lone assets are one last branch.
        """
        result = self._result
        if has_structure(result) and beta is None:
            return structure_linkage(stored_structure(result), labels_of(result))
        name = "correlation" if "correlation" in result else "sample_correlation"
        matrix, signs = matrix_of(result, name), signs_of(result)
        return cluster_linkage(matrix * np.outer(signs, signs), labels_of(result, beta))

    def power_laws(self, *, beta: float | None = None) -> pd.DataFrame:
        """Least-squares fits on log axes of n against rank, and of c against n."""
        return structure.power_laws(self.clusters(beta=beta))

    def transitions(self) -> pd.DataFrame:
        """Peaks over β in the energy's variance and the specific heat, with the β on each side."""
        signals = ("energy_variance", "specific_heat")
        result = self._result
        expect(result, *signals, "ess")
        betas, ess, *values = (np.atleast_1d(result[name]) for name in ("beta", "ess", *signals))
        return structure.transitions(dict(zip(signals, values, strict=True)), betas, ess)

    def persistence(self, lags: Any = None) -> pd.DataFrame:
        """χ(τ), by lag and β: of the pairs together in a sweep, the share together τ later."""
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
        """By β, the mean overlap of the samples with a reference partition, both ways.

        `precision` is the share of a sample's pairs that the reference has too, which is the
        paper's overlap; `recall` is the share of the reference's pairs that a sample has.
        """
        result = self._result
        expect(result, "spin")
        known = as_labels(reference, result.get_index("asset"))
        betas = np.atleast_1d(result["beta"].to_numpy())
        samples = (spread(trace_at(result, beta), COMPARED_SAMPLES) for beta in betas)
        values = [(mean_overlap(spin, known), mean_overlap(known, spin)) for spin in samples]
        return pd.DataFrame(values, pd.Index(betas, name="beta"), ["precision", "recall"])

    def spectrum(self) -> pd.DataFrame:
        """Eigenvalues by rank: `sample`, and with an undressed matrix `bare` and `dressed`.

        ``attrs["noise_band"]`` holds the edges of the Marchenko-Pastur band.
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
        """Of a rolling history: each birth, death, merge and split of a cluster.

        `other` is the identity that it merged into or split from, and -1 otherwise.
        """
        expect(self._given, "identity", history=True)
        if "time" not in self._given.dims:
            raise InputError("Events lie between windows: use the whole history.")
        history = in_order(self._given)
        fitted = history["n_obs"].notnull().to_numpy()  # identities last across an empty window
        identity = history["identity"].transpose("time", "asset").to_numpy()
        return lineage.events(identity[fitted], history.get_index("time")[fitted])

    def to_arviz(self) -> xr.Dataset:
        """The label-free traces over (chain, draw, beta), as ArviZ's functions take them."""
        result = self._result
        expect(result, *TRACES)
        traces = result[list(TRACES)].astype(float)
        traces = traces.expand_dims([dim for dim in ("chain", "sweep") if dim not in traces.dims])
        return traces.sortby("sweep").rename(sweep="draw").transpose("chain", "draw", ...)
