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
from corrpotts._cli.inputs import prepare
from corrpotts._cli.messages import as_flags
from corrpotts._cli.outputs import Writer, as_csv, as_report, check_folder, write
from corrpotts._errors import InputError, collect_warnings, require, warn
from corrpotts._maths.partitions import adjusted_rand
from corrpotts._plugins.compiled import is_compiled
from corrpotts._plugins.registry import registry
from corrpotts._report import words
from corrpotts._result.location import as_url

SHOWN_CLUSTERS = 15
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


def _summarise(result: xr.Dataset) -> None:
    _say(*words.findings(result))
    table = result.potts.clusters()
    if len(table):
        _say("", "cluster  size  correlation  confidence  most typical members")
        for row in table.head(SHOWN_CLUSTERS).itertuples():
            members = " ".join(map(str, row.typical))
            _say(
                f"{row.Index:7}  {row.size:4}  {row.correlation:11.2f}  "
                f"{row.confidence:10.2f}  {members}"
            )
        if len(table) > SHOWN_CLUSTERS:
            _say(f"and {len(table) - SHOWN_CLUSTERS} smaller ones")
        _say("")
    if notes := result.attrs["notes"].splitlines():
        _say("What was done to the data:", *(f"- {as_flags(note)}" for note in notes))


def _write_fit(result: xr.Dataset, output: Path, title: str) -> None:
    members = result[["cluster", "confidence", "loading"]].to_dataframe()
    files: dict[str, Writer] = {
        "result.nc": partial(cp.save, result),
        "clusters.csv": as_csv(members),
        "correlation.csv": as_csv(result.potts.correlation().rename_axis("asset")),
        "covariance.csv": as_csv(result.potts.covariance().rename_axis("asset")),
        "report.html": as_report(result, title),
    }
    write(output, files)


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
    result = cp.fit(
        pd.DataFrame(0.02 * market["returns"].values, columns=names), rng=rng, **options
    )
    _summarise(result)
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
    _write_fit(result, output, "a simulated market")


def fit(file: Path, output: Path, **options: Any) -> None:
    check_folder(output)
    with _notes_held_back() as said:
        result = cp.fit(prepare(file, options), **options)
        said += result.attrs["notes"].splitlines()
    _summarise(result)
    _write_fit(result, output, file.name)


@contextmanager
def _notes_held_back() -> Iterator[list[str]]:
    """Warn afterwards, and only of what is not in the yielded list, which a summary will show."""
    said: list[str] = []
    try:
        with collect_warnings() as warned:
            yield said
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
    data = prepare(file, options)
    with _executor(scheduler) as executor:
        run = cp.sample(data, executor=executor, **options)
    table = run[
        ["mean_energy", "specific_heat", "persistence", "rhat", "ess", "converged"]
    ].to_dataframe()
    _say(table.reset_index().to_string(index=False, float_format="{:.4g}".format))
    write(output, {"result.nc": partial(cp.save, run)})


def rolling(file: Path, output: Path, scheduler: str | None = None, **options: Any) -> None:
    check_folder(output)
    data = prepare(file, options)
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
    write(
        output, files if "store" in options else {"result.nc": partial(cp.save, history), **files}
    )


def report(result: Path, output: Path | None = None) -> None:
    if (result / "result.nc").is_file():
        result /= "result.nc"
    output = output or (Path() if as_url(result) else result.resolve().parent)
    check_folder(output)
    write(output, {"report.html": as_report(cp.load(result), result.name)})


def plugins() -> None:
    rows = [("kind", "name", "code", "origin")]
    for (kind, name), entry in sorted(registry().entries.items()):
        rows.append((kind, name, "compiled" if is_compiled(entry) else "Python", entry.origin))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    _say(*("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
