"""`horizon`: the table over its running volatility, in which a forecast finds its correlations."""

from dataclasses import replace

import numpy as np

from corrpotts._data.large import like
from corrpotts._data.table import Table
from corrpotts._data.weights import combine
from corrpotts._factor.rows import BLOCK, blocks
from corrpotts._factor.steady import steadied
from corrpotts._runtime.memory import check_memory
from corrpotts._types import Floats

COPIES = 14  # of a block's rows that the model of its variances holds at once


def steadied_table(table: Table, halflife: float | None) -> Table:
    (length, size), weights = table.values.shape, own_weights(table, halflife)
    needed = 8.0 * COPIES * length * min(size, BLOCK)
    check_memory(needed, f"A forecast from {length:,} × {size:,} values", "Use the later rows.")
    values = like(table.values, (length, size), np.result_type(table.values, np.float32))
    for assets in blocks(size):
        values[:, assets] = steadied(table.values[:, assets], weights)
    return replace(table, values=values)


def own_weights(table: Table, halflife: float | None) -> Floats | None:
    """The user's weights, with 1 for a row of full weight. Volatilities have their own decay."""
    if table.weights is None:
        return None
    decay = combine(None, halflife, len(table.weights))
    weights = (
        table.weights if decay is None else table.weights / np.maximum(decay, table.weights.min())
    )
    return np.minimum(weights * weights.sum() / (weights**2).sum(), 1)
