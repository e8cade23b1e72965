"""Plugins as an outsider would write them, importable by worker processes."""

import numba
from scipy import LowLevelCallable

import corrpotts as cp

POINTER = numba.types.CPointer(numba.float64)
SIGNATURE = numba.void(POINTER, POINTER, POINTER, numba.intp, numba.types.voidptr)


class Inertia(cp.Model):
    name = "inertia"

    def __init__(self, strength=1.0):
        self.strength = strength

    def energy(self, n, c):
        return self.strength * (1 - c / n)


class CompiledInertia(Inertia):
    name = "compiled_inertia"

    def __init__(self, strength=1.0):
        self.strength = strength

        @numba.cfunc(SIGNATURE)
        def energy(n, c, out, count, data):
            for k in range(count):
                out[k] = strength * (1 - c[k] / n[k])

        self.compiled_energy = LowLevelCallable(energy.ctypes)
