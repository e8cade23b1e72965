from typing import Any

from corrpotts._types import Floats, Ints, Records

class Clusters:
    count: int
    reversed_share: float
    label: Ints
    member: Ints
    start: Ints
    loading: Floats
    slope: Floats
    variance: Floats
    weight: Floats
    factor: Floats
    shortlist: Ints
    def __init__(
        self,
        table: tuple[Any, ...],
        labels: Ints,
        loading: Floats,
        steps: int,
        shortlist: Ints | None = None,
    ) -> None: ...
    @property
    def records(self) -> Records: ...
