"""A progress bar for a terminal or a notebook."""

import sys
import warnings
from typing import Any


def progress_bar(total: int | None, description: str, show: bool | None) -> Any:
    """With `show` None it appears only to a person, and only once the work has taken a second."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")  # it falls back to text
        from tqdm.auto import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=description,
        disable=not (watched if show is None else show),
        delay=0 if show else 1,
        leave=False,
    )
