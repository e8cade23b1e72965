import numpy as np

from corrpotts._kernels.energy import Energy
from corrpotts._types import Floats, Ints

CACHED_FROM: int

class Partition:
    n_assets: int
    n_slots: int
    n_labels: float
    n_clusters: int
    rng: np.random.Generator
    def __init__(
        self,
        couplings: Floats,
        neighbours: Ints,
        model: Energy,
        n_labels: int,
        rng: np.random.Generator,
        spin: Ints,
        masses: Floats | None = None,
    ) -> None: ...
    def assign(self, spin: Ints) -> None: ...
    def refresh(self) -> None: ...
    def take_counts(self) -> tuple[int, int, int, int]: ...
    @property
    def energy(self) -> float: ...
    @property
    def spin(self) -> Ints: ...
    @property
    def largest_cluster(self) -> int: ...
