from corrpotts._kernels.residual import Residual
from corrpotts._types import Floats, Ints

def halves(r: Residual, loading: Floats, direction: Floats) -> Ints: ...
