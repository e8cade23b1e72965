"""Repeat the study in Marsili's paper on a file of prices, or on a simulated market.

Prints what the paper reports, and draws its figures in FOLDER/paper_study.png.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import corrpotts as cp

LADDER = [4, 8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128, 170, 256, 512]
WARMUP = 400  # as in `sample`; a short run gets less
SHORT_WINDOWS = (400, 60)


def returns_of(file: Path | None) -> pd.DataFrame:
    if file:
        return cp.to_returns(cp.read(file), on_invalid="drop")
    sizes = np.ceil(36 / np.arange(1, 25) ** 1.2)
    return cp.simulate(sizes, 1.2 / np.sqrt(sizes), market=0.02, rng=0)["returns"].to_pandas()


def twin_of(best: xr.Dataset, n_obs: int) -> xr.Dataset:
    """Data from the model, with the sizes and couplings of a partition."""
    table = best.potts.clusters()
    alone = best.sizes["asset"] - table["size"].sum()
    sizes, g = [*table["size"], *[1] * alone], [*table["coupling"], *[0] * alone]
    return cp.simulate(sizes, g, n_obs=n_obs, rng=1)


def describe(run: xr.Dataset) -> dict[str, object]:
    """Its transitions, and its state at the lowest temperature."""
    peaks = run.potts.transitions().query("signal == 'energy_variance'")["beta"]
    coldest = run.isel(beta=-1)
    return {
        "peaks of δE²": ", ".join(f"{beta:g}" for beta in peaks),
        "E/N": coldest["mean_energy"].item() / run.sizes["asset"],
        "χ": coldest["persistence"].item(),
        "largest cluster": coldest["largest_cluster"].median().item(),
        "converged": f"{run['converged'].sum().item()} of {run.sizes['beta']}",
    }


def draw(
    runs: dict[str, xr.Dataset], known: dict[str, xr.DataArray], best: xr.Dataset, clean: xr.Dataset
) -> Figure:
    figure = Figure((13, 7.5), layout="constrained")
    energy, fluctuations, persistence, ranks, sums, spectrum = figure.subplots(2, 3).flat
    for name, run in runs.items():
        cp.plot.energy(run, label=name, ax=energy)
        cp.plot.fluctuations(run, ax=fluctuations)
        cp.plot.persistence(run, reference=known.get(name), ax=persistence)
    persistence.set_title("Dashed: overlap with the low-energy partition", fontsize=10)
    persistence.get_legend().remove()
    cp.plot.rank_size(best, ax=ranks)
    cp.plot.block_sums(best, ax=sums)
    cp.plot.spectrum(clean, ax=spectrum)
    spectrum.set_title(f"The paper's estimator at β = {clean.attrs['beta']:g}", fontsize=10)
    return figure


def main(file: Path | None, folder: Path, sweeps: int) -> None:
    returns = returns_of(file)
    best = cp.ground_state(returns, on_invalid="drop", rng=0)
    returns = returns[best["asset"].to_numpy()]
    days, size = returns.shape
    twin = twin_of(best, days)
    sets = {"noise": cp.simulate([size], 0, n_obs=days, rng=2)["returns"], "data": returns}
    sets["twin"] = twin["returns"]
    sets |= {f"last {k} days": returns.tail(k) for k in SHORT_WINDOWS if k < days}
    length = {"sweeps": sweeps, "warmup": min(4 * sweeps, WARMUP), "chains": 2}
    runs = {
        name: cp.sample(data, beta=LADDER, on_invalid="drop", rng=0, **length)
        for name, data in sets.items()
    }
    known = {"data": best["cluster"], "twin": twin["cluster"]}
    clean = cp.undress(runs["data"], method="paper")

    together = cp.energy(returns, np.zeros(size)) / size
    print(f"N = {size}, D = {days}. One cluster of everything has E/N = {together:.4f}.")
    print(f"The ground state has E/N = {best['ground_energy'].item() / size:.4f}, and")
    print(best.potts.power_laws().round(2), end="\n\n")
    print(f"At β = {LADDER[-1]}:")
    print(pd.DataFrame(map(describe, runs.values()), list(runs)).round(4).to_string(), end="\n\n")
    by_beta = {f"χ, {name}": runs[name]["persistence"].to_series() for name in known}
    for name, labels in known.items():
        by_beta[f"overlap, {name}"] = runs[name].potts.overlap(labels)["precision"]
    print(pd.DataFrame(by_beta).round(2), end="\n\n")
    top = clean.potts.spectrum().iloc[0]
    print(
        f"The dressed spectrum is nearest to the sample's at β = {clean.attrs['beta']:g}; "
        f"its top eigenvalue is {top['dressed']:.1f}, against {top['sample']:.1f}."
    )
    folder.mkdir(parents=True, exist_ok=True)
    draw(runs, known, best, clean).savefig(folder / "paper_study.png", dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="prices; simulated if left out")
    parser.add_argument("-o", dest="folder", type=Path, default=Path("out"))
    parser.add_argument("--sweeps", type=int, default=1000, help="kept for each chain")
    main(**vars(parser.parse_args()))
