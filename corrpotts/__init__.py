"""Find the clusters in a correlation matrix and strip its sampling noise.

Names load on first use, so that the command line starts without numpy, pandas or xarray.
"""

from types import FunctionType
from typing import Any

import lazy_loader
import wrapt

from corrpotts import _errors

_import, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    found = _import(name)
    if isinstance(found, FunctionType):
        found = _errors.entry_point(found, __name__)
    globals()[name] = found
    return found


def _accessor(result: Any) -> Any:
    """The tables and exports of a corrpotts result."""
    from corrpotts._accessor import PottsAccessor

    return PottsAccessor(result)


wrapt.register_post_import_hook(
    lambda xr: xr.register_dataset_accessor("potts")(_accessor), "xarray"
)
