"""The built-in mappings from observations to correlations."""

from corrpotts._mappings.kendall import Kendall, KendallA
from corrpotts._mappings.pearson import Pearson
from corrpotts._mappings.spearman import Spearman
from corrpotts._plugins.contracts import Mapping
from corrpotts._plugins.hooks import hookimpl


@hookimpl
def corrpotts_mappings() -> list[type[Mapping]]:
    return [Pearson, Kendall, KendallA, Spearman]
