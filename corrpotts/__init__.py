"""Find the clusters in a correlation matrix and strip its sampling noise.

Names load on first use, so that the command line starts without numpy, pandas or xarray.
"""

from typing import Any

import lazy_loader
import wrapt

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _accessor(result: Any) -> Any:
    """The tables and exports of a corrpotts result."""
    from corrpotts._accessor import PottsAccessor

    return PottsAccessor(result)


wrapt.register_post_import_hook(
    lambda xr: xr.register_dataset_accessor("potts")(_accessor), "xarray"
)
