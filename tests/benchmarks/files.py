"""How the time and memory of `read` grow with a file, for each shape of table."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from common import seconds, table

import corrpotts as cp


def prices(rows, assets):
    steps = np.random.default_rng(0).normal(0, 0.01, (rows, assets))
    dates = pd.date_range("2000-01-03", periods=rows, freq="h", name="Date")
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates).add_prefix("S").round(4)


def long(path, scale):
    cells = prices(500, 40 * scale).melt(ignore_index=False, var_name="TICKER", value_name="PRC")
    cells.assign(PERMNO=cells["TICKER"].str[1:].astype(int) + 10_000).to_csv(path)


def side_by_side(path, scale):
    series = [column.reset_index() for _, column in prices(500, 40 * scale).items()]
    pd.concat(series, axis=1).to_csv(path, index=False)


def folder(path, scale):
    path.mkdir()
    for name, column in prices(500, 20 * scale).items():
        column.rename("Close").to_csv(path / f"{name}.csv")


def annotated(path, scale):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(300, (5000 * scale, 12)))
    described = counts.add_prefix("S").assign(Chr="chr1", Length=counts.index + 100)
    described.rename(index="g{}".format).to_csv(path, index_label="Geneid")


SHAPES = {
    "more rows": lambda path, scale: prices(2000 * scale, 50).to_csv(path),
    "more columns": lambda path, scale: prices(50, 2000 * scale).to_csv(path),
    "long": long,
    "a date column each": side_by_side,
    "folder": folder,
    "annotated counts": annotated,
}


def cost(write, scale):
    with tempfile.TemporaryDirectory() as place:
        path = Path(place, "data")
        write(path, scale)
        taken = seconds(lambda: cp.read(path), 2, time.process_time)[0]
        tracemalloc.start()
        cp.read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = sum(file.stat().st_size for file in Path(place).rglob("*") if file.is_file())
    return np.array([size / 1e6, taken, peak / 1e6])


def growth():
    rows = []
    for shape, write in SHAPES.items():
        small, large = cost(write, 1), cost(write, 10)
        names = ["file, MB", "seconds", "memory, MB", "× file", "× time", "× memory"]
        rows.append({"shape": shape, **dict(zip(names, [*large, *large / small], strict=True))})
    table("The larger of two files, and its ratio to the smaller", rows)


PARTS = [growth]
