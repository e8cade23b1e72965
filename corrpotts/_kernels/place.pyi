from corrpotts._types import Floats, Ints, Records

def posterior(
    field: Floats,
    label: Ints,
    loading: Floats,
    n_obs: Floats,
    cluster: Records,
    alone: float,
    equal: bool,
    mixed_cost: float,
) -> tuple[Ints, Floats]: ...
