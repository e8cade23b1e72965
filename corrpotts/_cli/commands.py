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
from corrpotts._analysis.outline import groups_of, is_matrix_free
from corrpotts._cli import tables
from corrpotts._cli.inputs import load, naming_for
from corrpotts._cli.outputs import Naming, Writer, as_csv, as_report, check_folder, write
from corrpotts._cli.summary import summary
from corrpotts._errors import InputError, collect_warnings, listed, require, warn
from corrpotts._maths.partitions import adjusted_rand
from corrpotts._plugins.compiled import is_compiled
from corrpotts._plugins.registry import registry
from corrpotts._report import words
from corrpotts._report.trial import Trial, trial
from corrpotts._result.location import as_url

OPTIONAL_FILES = (
    *("correlation.csv", "covariance.csv", "loadings.csv", "cluster_correlation.csv"),
    *("scores.csv", "associations.csv"),
)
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


def _write_fit(
    result: xr.Dataset,
    output: Path,
    naming: Naming,
    tried: Trial | None,
    scores: pd.DataFrame | None,
    associations: xr.Dataset | None = None,
) -> None:
    files: dict[str, Writer] = {
        "result.nc": partial(cp.save, result),
        "clusters.csv": as_csv(tables.members(result, naming.classes)),
    }
    if scores is not None:
        files["scores.csv"] = as_csv(scores.add_prefix("cluster_"))
    if associations is not None:
        files["associations.csv"] = as_csv(associations.to_dataframe().reset_index(), index=False)
    if is_matrix_free(result):
        files["loadings.csv"], files["cluster_correlation.csv"] = map(
            as_csv, tables.factors(result)
        )
    else:
        files["correlation.csv"] = as_csv(result.potts.correlation().rename_axis("asset"))
        files["covariance.csv"] = as_csv(result.potts.covariance().rename_axis("asset"))
    write(output, files | {"report.html": as_report(result, naming, tried, associations)})
    if is_matrix_free(result):
        _say(
            "This fit has no matrix of assets by assets, so loadings.csv and "
            "cluster_correlation.csv stand in for correlation.csv and covariance.csv. In Python, "
            'corrpotts.load("result.nc").potts.covariance(assets=[...]) gives any block.'
        )
    if stale := [n for n in OPTIONAL_FILES if n not in files and (output / n).exists()]:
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
    naming = Naming("a simulated market")
    _say(*summary(result, naming, tried, None))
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
    _write_fit(result, output, naming, tried, result.potts.scores(returns))


def fit(file: Path, output: Path, **options: Any) -> None:
    check_folder(output)
    with _notes_held_back() as said:
        data, kind = load(file, options)
        naming, traits = naming_for(file, data, options), options.pop("traits", None)
        result = cp.fit(data, **options)
        said += result.attrs["notes"].splitlines()
        scores = associations = tried = None
        if kind != "matrix" and groups_of(result["cluster"].to_numpy()):
            scores = result.potts.scores(data, on_invalid=options["on_invalid"])
            if traits is not None:
                associations = result.potts.associate(
                    data, traits, on_invalid=options["on_invalid"]
                )
        elif traits is not None:
            warn("There is no cluster to test the traits against.")
    if kind == "returns" and not is_matrix_free(result):
        tried = trial(data, options)
    _say(*summary(result, naming, tried, associations))
    _write_fit(result, output, naming, tried, scores, associations)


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


def rolling(file: Path, output: Path, scheduler: str | None = None, **options: Any) -> None:
    check_folder(output)
    data, _ = load(file, options)
    naming = naming_for(file, data, options)
    with _executor(scheduler) as executor:
        history = cp.rolling(data, executor=executor, **options)
    _say(*map(naming.noun.reword, words.history_findings(history)))
    members = history[["present", "cluster", "identity", "confidence"]].to_dataframe(
        ["time", "asset"]
    )
    files = {
        "clusters.csv": as_csv(members[members.pop("present")]),
        "events.csv": as_csv(history.potts.events(), index=False),
    }
    if history["n_obs"].notnull().any():
        files["report.html"] = as_report(history, naming)
    write(
        output, files if "store" in options else {"result.nc": partial(cp.save, history), **files}
    )


def report(result: Path, output: Path | None = None, **options: Any) -> None:
    if (result / "result.nc").is_file():
        result /= "result.nc"
    output = output or (Path() if as_url(result) else result.resolve().parent)
    check_folder(output)
    loaded = cp.load(result)
    write(output, {"report.html": as_report(loaded, naming_for(result, loaded, options))})


def plugins() -> None:
    rows = [("kind", "name", "code", "origin")]
    for (kind, name), entry in sorted(registry().entries.items()):
        rows.append((kind, name, "compiled" if is_compiled(entry) else "Python", entry.origin))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    _say(*("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
