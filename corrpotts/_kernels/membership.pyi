from corrpotts._types import Floats, Ints, Records

def posterior(
    products: Floats,
    squares: Floats,
    log_prior: Floats,
    label: Ints,
    left_out: Floats,
    n_obs: Floats,
    coverage: Floats,
    cluster: Records,
    alone: float,
    reversed_share: float,
) -> tuple[tuple[Floats, Ints, Ints], Floats, Ints, Floats]: ...
