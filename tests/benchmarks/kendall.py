"""Kendall's tau against pandas, on each instruction set."""

from functools import partial

import numpy as np
import pandas as pd
from common import market, panel, seconds, table

import corrpotts as cp
from corrpotts._kernels.vector import PATHS, use_path


def compare(title, data):
    peer, tau = seconds(partial(data.corr, "kendall"))
    rows = []
    for path in PATHS:  # the best comes last, and so stays in use
        use_path(path)
        row = {"path": path}
        for workers in (1, 2):
            options = {"mapping": "kendall", "repair": False, "workers": workers}
            taken, matrix = seconds(partial(cp.correlate, data, **options), 3)
            row[f"ratio, workers={workers}"] = peer / taken
        row["largest difference"] = np.abs(matrix.values - np.sin(np.pi / 2 * tau.values)).max()
        rows.append(row)
    table(f"{title}: pandas takes {peer:.1f} s", rows)


def wide():
    compare("us_1989", panel("us_1989"))


def long():
    compare("30 series of 50,000 rows", pd.DataFrame(market(30, 50_000)))


PARTS = [wide, long]
