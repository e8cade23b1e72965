from corrpotts._types import Floats, Ints

def rho_row(
    i: int, order: Ints, ends: Ints, rank: Ints, count: Ints, weights: Floats
) -> Floats: ...
