from typing import Any

import numpy as np

from corrpotts._types import Floats, Ints, Records

CLUSTER: np.dtype[Any]

def fit_groups(
    values: Floats,
    row_weight: Floats,
    n_obs: Floats,
    coverage: Floats,
    sizes: Ints,
    members: Ints,
    loading: Floats,
    ridge: float,
    steps: int,
) -> tuple[Records, Floats, Floats]: ...
