"""Names for the types that recur in signatures."""

import os
from collections.abc import Hashable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]
PathLike: TypeAlias = str | os.PathLike[str]
Dimensions: TypeAlias = Hashable | Sequence[Hashable] | None
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None
Jumps: TypeAlias = Literal["warn", "drop"]
OnInvalid: TypeAlias = Literal["raise", "drop"]
