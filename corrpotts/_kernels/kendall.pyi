from corrpotts._types import Floats, Ints

def tau_row(
    i: int, order: Ints, ends: Ints, rank: Ints, count: Ints, weights: Floats | None, tau_b: bool
) -> Floats: ...
