from typing import Any

import numpy as np

from corrpotts._kernels.residual import Residual
from corrpotts._types import Floats, Records

CLUSTER: np.dtype[Any]

def fit_loadings(
    r: Residual, n_obs: Floats, loading: Floats, steps: int, equal: bool, mixed_cost: float
) -> Records: ...
