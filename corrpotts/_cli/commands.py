"""What each command does."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr

import corrpotts as cp
from corrpotts._analysis.outline import is_matrix_free
from corrpotts._cli.inputs import classes_for, load
from corrpotts._cli.messages import as_flags
from corrpotts._cli.outputs import Writer, as_csv, as_report, check_folder, write
from corrpotts._errors import InputError, collect_warnings, listed, require, warn
from corrpotts._maths.partitions import adjusted_rand
from corrpotts._plugins.compiled import is_compiled
from corrpotts._plugins.registry import registry
from corrpotts._report import words
from corrpotts._report.trial import Trial, trial
from corrpotts._result.location import as_url
from corrpotts._result.stored import stored_structure

SHOWN_CLUSTERS = 15
MATRIX_FILES = ("correlation.csv", "covariance.csv", "loadings.csv", "cluster_correlation.csv")
SECTORS = {
    "BANK": 40,
    "TECH": 32,
    "OIL": 24,
    "DRUG": 18,
    "POWER": 14,
    "FOOD": 10,
    "RAIL": 7,
    "GOLD": 5,
}
COUPLINGS = [0.25, 0.3, 0.5, 0.25, 0.6, 0.2, 0.35, 1.0]
UNRELATED, DEMO_DAYS, DEMO_MARKET = 10, 500, 0.25
CONNECTING = 15  # seconds


def _say(*lines: str) -> None:
    click.echo("\n".join(lines))


def _summarise(result: xr.Dataset, classes: pd.Series | None, tried: Trial | None) -> None:
    _say(*words.findings(result))
    if tried:
        _say(
            f"Over the last {len(tried.held):,} rows, held out, the portfolio of least variance "
            f"has {abs(tried.change):.0%} {'less' if tried.change <= 0 else 'more'} volatility "
            "than with the sample matrix."
        )
    table, names = result.potts.clusters(), {}
    if classes is not None:
        named = result.potts.classes(classes)
        names = dict(zip(named["cluster"], named["name"], strict=True))
    if len(table):
        _say("", "cluster  size  correlation  confidence  most typical members")
        for row in table.head(SHOWN_CLUSTERS).itertuples():
            members = " ".join(map(str, row.typical))
            name = f"  ({names[row.Index]})" if names.get(row.Index) else ""
            _say(
                f"{row.Index:7}  {row.size:4}  {row.correlation:11.2f}  "
                f"{row.confidence:10.2f}  {members}{name}"
            )
        if len(table) > SHOWN_CLUSTERS:
            _say(f"and {len(table) - SHOWN_CLUSTERS} smaller ones")
        _say("")
    if classes is not None and len(outside := named.index[named["outside"]]):
        _say(f"Outside their class: {listed(outside)}.")
    if notes := words.warnings(result, classes):
        _say("Warnings:", *(f"- {as_flags(note)}" for note in notes))


def _structure_files(result: xr.Dataset) -> dict[str, Writer]:
    """What any block of the matrices can be rebuilt from."""
    fitted, assets = stored_structure(result), result.get_index("asset")
    loadings = pd.DataFrame(fitted.common, assets).add_prefix("common_")
    for place, name in enumerate(("cluster", "scale", "loading")):
        loadings.insert(place, name, result[name].to_numpy())
    between = pd.DataFrame(fitted.between).rename_axis("cluster")
    return {"loadings.csv": as_csv(loadings), "cluster_correlation.csv": as_csv(between)}


def _write_fit(
    result: xr.Dataset, output: Path, title: str, classes: pd.Series | None, tried: Trial | None
) -> None:
    members = pd.DataFrame(
        {name: result[name].to_numpy() for name in ("cluster", "confidence", "loading")},
        result.get_index("asset"),
    )
    if classes is not None:
        members = members.join(
            result.potts.classes(classes).drop(columns="cluster").set_axis(members.index)
        )
    files: dict[str, Writer] = {
        "result.nc": partial(cp.save, result),
        "clusters.csv": as_csv(members),
    }
    if is_matrix_free(result):
        files |= _structure_files(result)
    else:
        files["correlation.csv"] = as_csv(result.potts.correlation().rename_axis("asset"))
        files["covariance.csv"] = as_csv(result.potts.covariance().rename_axis("asset"))
    write(output, files | {"report.html": as_report(result, title, classes, tried)})
    if is_matrix_free(result):
        _say(
            "This fit has no matrix of assets by assets, so loadings.csv and "
            "cluster_correlation.csv stand in for correlation.csv and covariance.csv. In Python, "
            'corrpotts.load("result.nc").potts.covariance(assets=[...]) gives any block.'
        )
    if stale := [n for n in MATRIX_FILES if n not in files and (output / n).exists()]:
        warn(f"{listed(stale)} in {output} are from an earlier run, not from this one.")


def demo(output: Path, rng: int, **options: Any) -> None:
    check_folder(output)
    sizes, couplings = [*SECTORS.values(), *[1] * UNRELATED], COUPLINGS + [0] * UNRELATED
    market = cp.simulate(sizes, couplings, n_obs=DEMO_DAYS, market=DEMO_MARKET, rng=rng)
    names = [
        f"{sector}{k + 1}"
        for sector, size in {**SECTORS, "SOLO": UNRELATED}.items()
        for k in range(size)
    ]
    _say(f"Simulated a market factor, {len(SECTORS)} sectors, and {UNRELATED} stocks in no sector.")
    returns = pd.DataFrame(0.02 * market["returns"].values, columns=names)
    result, tried = cp.fit(returns, rng=rng, **options), trial(returns, options | {"rng": rng})
    _summarise(result, None, tried)
    planted, found = market["cluster"].to_numpy(), result["cluster"].to_numpy()
    rho = np.divide(couplings, np.add(couplings, 1))[planted] * (planted[:, None] == planted)
    pairs = np.triu_indices(len(names), 1)
    truth = (DEMO_MARKET + (1 - DEMO_MARKET) * rho)[pairs]
    noisy, clean = (
        np.sqrt(np.mean((result[v].values[pairs] - truth) ** 2))
        for v in ("sample_correlation", "correlation")
    )
    _say(
        f"Recovery of the sectors: adjusted Rand index {adjusted_rand(found, planted):.3f}, "
        "where 1 is perfect; "
        f"overlap {cp.overlap(planted, found):.3f} and {cp.overlap(found, planted):.3f}.",
        f"Typical error of a correlation: {noisy:.4f} in the sample, {clean:.4f} undressed.",
    )
    _write_fit(result, output, "a simulated market", None, tried)


def fit(file: Path, output: Path, labels: Path | None = None, **options: Any) -> None:
    check_folder(output)
    with _notes_held_back() as said:
        data, kind = load(file, options)
        classes = classes_for(labels, data)
        result = cp.fit(data, **options)
        said += result.attrs["notes"].splitlines()
    tried = trial(data, options) if kind == "returns" and not is_matrix_free(result) else None
    _summarise(result, classes, tried)
    _write_fit(result, output, file.name, classes, tried)


@contextmanager
def _notes_held_back() -> Iterator[list[str]]:
    """Warn afterwards, and only of what is not in the yielded list, which a summary will show."""
    said: list[str] = []
    try:
        with collect_warnings() as warned:
            yield said
    except InputError as error:
        said.append(str(error))
        raise
    finally:
        for message in warned:
            if message not in said:
                warn(message)


@contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        client = require("distributed", "dask").Client(
            address, timeout=CONNECTING, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise InputError(f"There is no Dask scheduler at {address}: {error}") from error
    with client:
        yield client


def sample(file: Path, output: Path, scheduler: str | None = None, **options: Any) -> None:
    check_folder(output)
    data, _ = load(file, options)
    with _executor(scheduler) as executor:
        run = cp.sample(data, executor=executor, **options)
    table = run[
        ["mean_energy", "specific_heat", "persistence", "rhat", "ess", "converged"]
    ].to_dataframe()
    _say(table.reset_index().to_string(index=False, float_format="{:.4g}".format))
    write(output, {"result.nc": partial(cp.save, run)})


def rolling(
    file: Path,
    output: Path,
    labels: Path | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> None:
    check_folder(output)
    data, _ = load(file, options)
    classes = classes_for(labels, data)
    with _executor(scheduler) as executor:
        history = cp.rolling(data, executor=executor, **options)
    _say(*words.history_findings(history))
    members = history[["present", "cluster", "identity", "confidence"]].to_dataframe(
        ["time", "asset"]
    )
    files = {
        "clusters.csv": as_csv(members[members.pop("present")]),
        "events.csv": as_csv(history.potts.events(), index=False),
    }
    if history["n_obs"].notnull().any():
        files["report.html"] = as_report(history, file.name, classes)
    write(
        output, files if "store" in options else {"result.nc": partial(cp.save, history), **files}
    )


def report(result: Path, output: Path | None = None, labels: Path | None = None) -> None:
    if (result / "result.nc").is_file():
        result /= "result.nc"
    output = output or (Path() if as_url(result) else result.resolve().parent)
    check_folder(output)
    loaded = cp.load(result)
    write(output, {"report.html": as_report(loaded, result.name, classes_for(labels, loaded))})


def plugins() -> None:
    rows = [("kind", "name", "code", "origin")]
    for (kind, name), entry in sorted(registry().entries.items()):
        rows.append((kind, name, "compiled" if is_compiled(entry) else "Python", entry.origin))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    _say(*("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
