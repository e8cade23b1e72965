"""Figures, on matplotlib. Each function draws on `ax`, or on new axes, and returns them."""

from corrpotts._errors import entry_point as _entry_point
from corrpotts.plot._assets import matrix, timeline
from corrpotts.plot._structure import block_sums, rank_size, spectrum
from corrpotts.plot._thermal import energy, fluctuations, persistence, trace
from corrpotts.plot._tree import dendrogram

__all__ = [
    "block_sums",
    "dendrogram",
    "energy",
    "fluctuations",
    "matrix",
    "persistence",
    "rank_size",
    "spectrum",
    "timeline",
    "trace",
]

globals().update({name: _entry_point(globals()[name], __name__) for name in __all__})
