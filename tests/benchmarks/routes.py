"""the Gaussian model built in, and brought from outside by each route."""

import ctypes
import math
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numba
import numpy as np
from common import market, seconds, table
from scipy import LowLevelCallable

import corrpotts as cp

KERNELS = Path(__file__).resolve().parents[2] / "corrpotts/_kernels"
SOURCE = """
#include "vector_loops.h"
static int path;
__attribute__((constructor)) static void choose(void) { path = best_path(); }
void energy(double *n, double *c, double *out, intptr_t count, void *data) {
    energies[path](n, c, out, count);
}
"""
DOUBLES = ctypes.POINTER(ctypes.c_double)
PROTOTYPE = ctypes.CFUNCTYPE(None, DOUBLES, DOUBLES, DOUBLES, ctypes.c_ssize_t, ctypes.c_void_p)


class Outside(cp.Model):
    name = "outside"

    def __init__(self, function=None):
        self.compiled_energy = function and LowLevelCallable(function)

    def energy(self, n, c):
        rho = np.clip((c - n) / np.maximum(n * n - n, 1), 0, 1 - 1e-8)
        return (np.log1p((n - 1) * rho) + (n - 1) * np.log1p(-rho)) / 2


class OneByOne(cp.Model):
    name = "one_by_one"

    def energy(self, n, c):
        return [self.of_one(*cluster) for cluster in zip(n.tolist(), c.tolist(), strict=True)]

    @staticmethod
    def of_one(n, c):
        rho = min(max((c - n) / max(n * n - n, 1), 0), 1 - 1e-8)
        return (math.log1p((n - 1) * rho) + (n - 1) * math.log1p(-rho)) / 2


def shared_library():
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-ffp-contract=off", "-fno-trapping-math", "-shared", "-fPIC"]
        command = ["cc", *flags, f"-I{KERNELS}", "-xc", "-", "-o", f"{folder}/outside.so"]
        subprocess.run(command, input=SOURCE, text=True, check=True)
        return PROTOTYPE(("energy", ctypes.CDLL(f"{folder}/outside.so")))


def scalar_loop():
    pointer = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.void(pointer, pointer, pointer, numba.intp, numba.types.voidptr))
    def energy(n, c, out, count, data):
        for k in range(count):
            rho = min(max((c[k] - n[k]) / max(n[k] * n[k] - n[k], 1), 0), 1 - 1e-8)
            out[k] = (np.log(1 + (n[k] - 1) * rho) + (n[k] - 1) * np.log(1 - rho)) / 2

    return energy


def routes():
    loop = scalar_loop()
    models = {
        "built in": cp.Gaussian(),
        "the same C, in a library of its own": Outside(shared_library()),
        "a numba `cfunc` with scalar logarithms": Outside(loop.ctypes),
        "Python, on numpy": Outside(),
        "Python, a loop over `math`": OneByOne(),
    }
    matrix = cp.correlate(market(443, 1599))
    for beta, phase in [
        (32, "small clusters that keep changing"),
        (100, "the sectors have formed"),
    ]:
        sample = partial(cp.sample, matrix, beta=beta, sweeps=400, warmup=100, chains=1, rng=0)
        rounds = [[seconds(partial(sample, model=m))[0] for m in models.values()] for _ in range(5)]
        times = np.min(rounds, axis=0)
        columns = {"route": list(models), "time (s)": times, "ratio": times / times[0]}
        table(f"500 sweeps of 443 simulated assets at β = {beta}: {phase}", columns)


PARTS = [routes]
