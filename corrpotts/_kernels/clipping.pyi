from corrpotts._types import Bools, Floats

def clipped(
    x: Floats, present: Bools, weights: Floats, row_scale: Floats, limit: Floats
) -> Floats: ...
