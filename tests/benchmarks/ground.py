"""ground_state against merges alone, timed in calls of numpy's eigh on one thread."""

from functools import partial

import numpy as np
from common import PANELS, one_thread, panel, seconds, table

import corrpotts as cp
from corrpotts._kernels.agglomerate import agglomerate
from corrpotts._run.system import System


def merges_alone(matrix):
    system = System.of(cp.Gaussian(), matrix.values, matrix.attrs["n_obs"])
    partition = system.partition(np.random.default_rng(0))
    while agglomerate(partition):
        pass
    return partition.energy


def energies():
    rows = []
    for name in PANELS:
        matrix = cp.correlate(panel(name))
        with one_thread():
            unit = seconds(partial(np.linalg.eigh, matrix.values), 5)[0]
        row = {"panel": name, "N": len(matrix), "eigh (ms)": 1000 * unit}
        row["merges alone"] = f"{merges_alone(matrix):.2f}"
        for effort in (0, 1, 10):
            search = partial(cp.ground_state, matrix, effort=effort, workers=1)
            runs = [seconds(partial(search, rng=k)) for k in range(5)]
            energy = np.median([found["ground_energy"] for _, found in runs])
            cost = np.median([taken for taken, _ in runs]) / unit
            row[f"effort={effort}"] = f"{energy:.4f} in {float(f'{cost:.2g}'):g}"
        rows.append(row)
    table("Energy, and time in eigh calls: medians of five seeds", rows)


PARTS = [energies]
