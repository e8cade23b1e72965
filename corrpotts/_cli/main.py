"""The commands and their options. The work is imported only when one runs, to keep help quick."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from corrpotts._cli.messages import reporting
from corrpotts._version import __version__


def options(*decorators: Callable[..., Any]) -> Callable[..., Any]:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def numbers(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    try:
        return [float(part) for text in given for part in text.replace(",", " ").split()] or None
    except ValueError as error:
        raise click.BadParameter("it takes numbers, as in 16,48,256.") from error


def names(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    """Separated by commas; in double quotes if one holds a comma."""
    lines = (text.replace("\n", ",").replace("\r", ",") for text in given)
    return [name for row in csv.reader(lines) for name in row if name] if given else None


output = click.option(
    "-o",
    "--output",
    type=Path,
    default="out",
    metavar="FOLDER",
    help="Where to write.  [default: out]",
)
running = options(
    output,
    click.option(
        "--seed", "rng", type=int, default=0, show_default=True, help="One seed gives one result."
    ),
    click.option("--workers", type=int, help="Threads.  [default: every core]"),
)
reading = options(
    click.argument("file", type=Path),
    click.option(
        "--input",
        "kind",
        type=click.Choice(["prices", "returns", "values", "levels", "composition", "matrix"]),
        help="What the table holds, where that is not plain to see. Levels are yields, spreads and "
        "the like; a composition has rows that are the parts of a whole.",
    ),
    click.option("--season", type=int, help="Take out a cycle of this many rows, as in 12."),
    click.option("--resample", metavar="STEP", help="Put readings on one clock, as in 5min."),
    click.option(
        "--jumps",
        type=click.Choice(["warn", "drop"]),
        help="With drop, splits and bad ticks in prices count as missing.",
    ),
    click.option("--n-obs", type=float, help="The observations behind a matrix."),
    click.option(
        "--on-invalid",
        type=click.Choice(["raise", "drop"]),
        default="raise",
        help="With drop, go on without unusable cells and assets.",
    ),
    click.option("--field", help="The series, where each asset has several."),
    click.option("--sheet", help="The sheet of a workbook."),
    click.option("--date-format", help="As in %d/%m/%Y."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--sep", help="The separator of cells."),
    click.option("--encoding", help="As in cp1252."),
    click.option(
        "--transpose/--no-transpose", default=None, help="Whether the assets are the file's rows."
    ),
    click.option(
        "--na-values",
        multiple=True,
        callback=names,
        metavar="LIST",
        help="Codes for a missing value, as in -99,refused; '' keeps such codes as values.",
    ),
    click.option(
        "--columns", multiple=True, callback=names, metavar="LIST", help="The series to read."
    ),
)
modelling = options(
    click.option("--mapping", help="pearson (default), kendall, kendall_a, spearman or a plugin."),
    click.option(
        "--model",
        help="factor (the default, except for sample), gaussian, market or a plugin.",
    ),
    click.option("--halflife", type=float, help="Rows over which the weight of the past halves."),
    click.option("--sampler", help="auto (default), heatbath, metropolis or a plugin."),
    click.option("--sweeps", type=int, help="Sweeps kept for each chain."),
    click.option("--chains", type=int, help="Independent chains.  [default: 4]"),
)
fixing = options(
    click.option("--horizon", type=int, help="Forecast the covariance over this many next rows."),
    click.option("--lags", type=int, help="Rows by which series may lead or lag each other."),
    click.option("--n-clusters", type=int, help="Exactly this many, with every asset in one."),
    click.option("--factors", type=int, help="Fix the number of common factors."),
    click.option("--beta", type=float, help="Fix the inverse temperature."),
    click.option("--blend", type=float, help="Fix the weight of the block means."),
    click.option("--shrinkage", type=float, help="Fix the weight of the nonlinear shrinkage."),
    click.option(
        "--covariates",
        type=Path,
        metavar="FILE",
        help="A table of known series or categories for each row, such as age and batch. The "
        "clusters are of what they leave.",
    ),
)
naming = options(
    click.option(
        "--labels",
        type=Path,
        metavar="FILE",
        help="A table of asset and class, such as a sector, to name the clusters by.",
    ),
    click.option("--title", help="What the report calls the data.  [default: the file's name]"),
    click.option(
        "--noun",
        metavar="WORD",
        help="What the report calls a column, as in item, gene or locus/loci.  [default: asset]",
    ),
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."
)


def run(name: str, given: dict[str, Any]) -> None:
    with reporting():
        from corrpotts._cli import commands

        getattr(commands, name)(**{key: value for key, value in given.items() if value is not None})


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="corrpotts")
def main() -> None:
    """Find the clusters in a correlation matrix and strip its sampling noise."""


@main.command()
@running
def demo(**given: Any) -> None:
    """Fit a simulated market with known sectors."""
    run("demo", given)


@main.command()
@options(reading, running, naming, modelling, fixing)
@click.option(
    "--traits",
    type=Path,
    metavar="FILE",
    help="A table of numbers or categories for each row, to test against each cluster's score.",
)
@click.option(
    "--dense/--no-dense",
    default=None,
    help="Whether to make matrices of assets by assets.  [default: if they fit in memory]",
)
def fit(**given: Any) -> None:
    """Find the clusters in FILE and clean its correlations of noise.

    Writes result.nc, clusters.csv, scores.csv, correlation.csv, covariance.csv and report.html,
    and with traits associations.csv. Without dense matrices, loadings.csv and
    cluster_correlation.csv take the place of the two matrices.
    """
    run("fit", given)


@main.command()
@options(reading, running, modelling, scheduler)
@click.option(
    "--beta",
    multiple=True,
    callback=numbers,
    metavar="LIST",
    help="As in 16,48,256.  [default: a ladder]",
)
@click.option("--warmup", type=int, help="Sweeps discarded first.")
@click.option("--thin", type=int, help="Sweeps made for each one kept.")
@click.option(
    "--checkpoint", metavar="PATH", help="A file or URL to save progress to, and carry on from."
)
def sample(**given: Any) -> None:
    """Sample partitions of FILE over a ladder of beta.

    Writes result.nc.
    """
    run("sample", given)


@main.command()
@options(reading, running, modelling, fixing, naming, scheduler)
@click.option("--window", type=int, help="Rows in a window.  [default: 252]")
@click.option("--step", type=int, help="Rows from one window to the next.  [default: 21]")
@click.option("--min-obs", type=int, help="Values an asset needs in a window.  [default: half]")
@click.option(
    "--latest", is_flag=True, help="Add a window that ends on the newest row: the daily update."
)
@click.option(
    "--store", metavar="PATH", help="A Zarr store, here or at a URL, to use instead of result.nc."
)
def rolling(**given: Any) -> None:
    """Follow the clusters in FILE through time.

    Writes result.nc, clusters.csv, events.csv and report.html.
    """
    run("rolling", given)


@main.command()
@click.argument("result", type=Path)
@click.option(
    "-o", "--output", type=Path, metavar="FOLDER", help="Where to write.  [default: beside RESULT]"
)
@naming
def report(**given: Any) -> None:
    """Write report.html for a saved RESULT."""
    run("report", given)


@main.command()
def plugins() -> None:
    """List the mappings, models, samplers and undressers."""
    run("plugins", {})
