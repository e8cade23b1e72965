"""fit beside WGCNA's blockwiseModules, on one thread. It needs R, with Debian's r-cran-wgcna."""

import os
import shutil
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import wide
from classes import PLANTED, labelled_case, planted_case
from common import one_thread, seconds, table
from sklearn.metrics import adjusted_mutual_info_score

import corrpotts as cp

# Its default power of 6 is meant for strong correlations, and its smallest module of 20 for genes.
# So it also runs with modules from 3 members at each of these, and the best score counts.
POWERS = ("1", "3", "6")
SIGNED = 4000  # series; up to 5,000 WGCNA takes them in one block, which is when it does best


def is_installed():
    probe = ["Rscript", "-e", 'quit(status = !nzchar(system.file(package = "WGCNA")))']
    return shutil.which("Rscript") and subprocess.run(probe, check=False).returncode == 0


def modules(rows):
    """By setting, the CPU seconds without R's start, and labels in which grey assets are alone."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "values").write_bytes(rows.astype(float).tobytes("F"))
        subprocess.run(
            ["Rscript", Path(__file__).with_suffix(".R"), folder, *map(str, rows.shape), *POWERS],
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        found = [np.loadtxt(Path(folder, name)) for name in ("default", *POWERS)]
    alone = -1 - np.arange(rows.shape[1])
    return [(out[0], np.where(out[1:], out[1:], alone).astype(int)) for out in found]


def compare(name, rows, classes):
    """Every asset is clustered, and those with a class are scored."""
    with one_thread():
        taken, result = seconds(partial(cp.fit, rows, rng=0, workers=1), clock=time.process_time)
    known = pd.notna(classes)
    ours, default, *tuned = (
        (adjusted_mutual_info_score(classes[known], labels[known]), cost)
        for cost, labels in [(taken, result["cluster"].values), *modules(rows)]
    )
    found = {"`fit`": ours, "WGCNA": default, "WGCNA at its best power": max(tuned)}
    cells = {method: f"{score:.2f} in {cost:.2f} s" for method, (score, cost) in found.items()}
    return {"data": name, "N": rows.shape[1], **cells}


def planted():
    rows = [compare(name, *planted_case(*design, seed=0)) for name, *design in PLANTED]
    values, truth = wide.planted(SIGNED)
    rows.append(compare("signed, under a market", values, np.where(truth < 0, np.nan, truth)))
    table("Adjusted mutual information with planted classes, and CPU time", rows)


def labelled():
    # The first three are the kinds of data that WGCNA was made for.
    names = ("yeast", "metabolites", "nci60", "fmri_200", "spi", "sp500_2003")
    rows = [compare(name, *labelled_case(name)) for name in names]
    table("Adjusted mutual information with the sources' own classes, and CPU time", rows)


def absent():
    print("Skipped: R with the package WGCNA is not installed.\n")


PARTS = [planted, labelled] if is_installed() else [absent]
