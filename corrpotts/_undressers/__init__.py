"""The built-in undressers."""

from corrpotts._plugins.contracts import Undresser
from corrpotts._plugins.hooks import hookimpl
from corrpotts._undressers.blocks import BlockMeans
from corrpotts._undressers.paper import Paper
from corrpotts._undressers.posterior import PosteriorMean
from corrpotts._undressers.shrinkage import Shrinkage


@hookimpl
def corrpotts_undressers() -> list[type[Undresser]]:
    return [Paper, PosteriorMean, BlockMeans, Shrinkage]
