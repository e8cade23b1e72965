from corrpotts._types import Floats, Ints, Records

def posterior(
    field: Floats,
    common: Floats,
    exposure: Floats,
    label: Ints,
    loading: Floats,
    n_obs: Floats,
    cluster: Records,
    alone: float,
    equal: bool,
    mixed_cost: float,
) -> tuple[tuple[Floats, Ints, Ints], Floats, Ints, Floats]: ...
