"""The route from a model to the function pointer that the kernels call."""

import re
import sys
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from typing import Any

from corrpotts._errors import InputError
from corrpotts._kernels.energy import Energy, signature
from corrpotts._plugins.contracts import Model
from corrpotts._plugins.registry import BUILT_IN, Entry, name_of

SIGNATURE = "void (double *, double *, double *, intptr_t, void *)"
# ctypes and cffi name the pointer-sized integer after whatever it is an alias of.
ACCEPTED = re.compile(
    r"void\((?:(?:const)?double(?:const)?\*\w*,){3}"
    r"(?:intptr_t|npy_intp|Py_ssize_t|ssize_t|int64_t|longlong|long)(?:count)?,void\*\w*\)"
)


def compiled_energy(model: Model) -> Any:
    """The model's compiled energy, unless it is inherited and `energy` has been overridden."""
    for owner in (model, *type(model).__mro__):
        if "compiled_energy" in vars(owner):
            break
        if "energy" in vars(owner):
            return None
    return model.compiled_energy


def is_compiled(entry: Entry) -> bool:
    """Whether a plugin's inner loop is compiled. Every built-in's is in the kernels or BLAS."""
    if entry.kind == "model":
        with suppress(Exception):  # it may need arguments, or be broken: that is for a run to say
            return compiled_energy(entry.plugin()) is not None
        return entry.plugin.compiled_energy is not None
    source = getattr(sys.modules.get(entry.plugin.__module__), "__file__", None) or ""
    return entry.origin == BUILT_IN or source.endswith(tuple(EXTENSION_SUFFIXES))


def energy_function(model: Model) -> Energy:
    compiled = compiled_energy(model)
    if compiled is None:
        return Energy(model.energy, name=name_of(model))
    # A LowLevelCallable is a tuple that holds its capsule first.
    capsule = tuple.__getitem__(compiled, 0) if isinstance(compiled, tuple) else compiled
    if type(capsule).__name__ != "PyCapsule":
        raise InputError(
            f"The compiled_energy of model {name_of(model)!r} must be a PyCapsule or a "
            f"scipy.LowLevelCallable, not {type(compiled).__name__}."
        )
    if not ACCEPTED.fullmatch(signature(capsule).replace(" ", "")):
        raise InputError(
            f"The compiled_energy of model {name_of(model)!r} has the signature "
            f"{signature(capsule)!r}, and must have {SIGNATURE!r}."
        )
    return Energy((model, compiled), capsule, name_of(model))
