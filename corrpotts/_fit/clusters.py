"""The reported clusters, and the chains that say how sure they are."""

from typing import Any

import numpy as np

from corrpotts._correlation.measured import Measured
from corrpotts._fit.evidence import evidence, note_fragile
from corrpotts._fit.screen import coassignment, confidence
from corrpotts._maths.partitions import by_size, spread
from corrpotts._run import search
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Ints

SAMPLES = 16
ANNEALS, ANNEALING_SWEEPS, GRAFTS = 2, 40, 10
SEARCH_STREAM = 2


def report_clusters(
    measured: Measured, system: System, gaussian: bool, spin: Ints, seed: int, workers: int
) -> dict[str, Any]:
    """From `spin` over (chain, sweep, asset), each sample taken down to its local minimum."""
    samples, bulk = spread(spin, SAMPLES), search.scales(system).bulk

    def minimum(k: int) -> tuple[float, Ints]:
        partition = system.partition(
            stream(seed, SEARCH_STREAM, k), samples[k] if k < len(samples) else None
        )
        if k < len(samples):
            search.descend(partition)
        else:
            search.anneal(partition, bulk, ANNEALING_SWEEPS)
        return partition.energy, partition.spin

    energies, minima = zip(
        *thread_map(minimum, range(len(samples) + ANNEALS), workers), strict=True
    )
    lowest = system.partition(stream(seed, SEARCH_STREAM), minima[int(np.argmin(energies))])
    best = search.graft(lowest, list(minima), GRAFTS).spin

    # Only the Gaussian likelihood can say where an asset belongs; other partitions stay as found.
    known = evidence(measured, system.couplings if gaussian else measured.matrix)
    place = known.place if gaussian else known.hold
    partitions = [by_size(spin) for spin in (best, *minima)]
    distinct = {labels.tobytes(): labels for labels in partitions}  # in clear data, very few
    placed = dict(zip(distinct, thread_map(place, list(distinct.values()), workers), strict=True))
    placements = [placed[labels.tobytes()] for labels in partitions]
    labels = placements[0].labels
    note_fragile(measured, labels, workers)
    return {
        "cluster": labels,
        "confidence": confidence(labels, placements),
        "coassignment": coassignment(placements),
    }
