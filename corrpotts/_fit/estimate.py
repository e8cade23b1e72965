"""The chosen mixture, on all the observations."""

import numpy as np

from corrpotts._correlation.measured import Measured
from corrpotts._fit.candidates import BLOCKS, Annealer
from corrpotts._fit.selection import Choice
from corrpotts._fit.top_modes import with_top_modes
from corrpotts._maths.definite import definite, exceeds, raise_eigenvalues
from corrpotts._types import Floats
from corrpotts._undressers.shrinkage import shrink_around

FLOOR = 0.1  # over n_obs: a twin that never parted from its pair in the window may in the next
ISOLATED = 0.05  # share of the eigenvalues; more below the floor are the nature of the data


def undressed(measured: Measured, annealer: Annealer, choice: Choice, workers: int) -> Floats:
    matrix, n_obs, used = measured.matrix, measured.n_obs, np.flatnonzero(choice.weights)
    total = np.zeros_like(matrix)
    mixed = [choice.candidates[k] for k in used]
    estimates = annealer.estimates(matrix, n_obs, mixed, 0, workers)
    for weight in choice.weights[used]:
        total += weight * next(estimates)
    del estimates
    total = definite(total)
    if choice.shrinkage:
        total += choice.shrinkage * (shrink_around(total, matrix, n_obs) - total)
    if any(candidate.factors or candidate.kind == BLOCKS for candidate in mixed):
        total = with_top_modes(total, measured)
    floor = FLOOR / n_obs
    if not exceeds(total, floor):
        low = (np.linalg.eigvalsh(total) < floor).sum()
        total = raise_eigenvalues(total, floor) if low <= max(1, ISOLATED * len(total)) else total
    return definite(total)
