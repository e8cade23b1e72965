"""The library's errors and warnings, in the command line's terms and without a traceback."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from corrpotts._errors import CorrpottsWarning, InputError

KEYWORDS = "on_invalid|mapping|sampler|date_format|decimal|field|sheet|sep|encoding|store|factors"
KEYWORDS += "|na_values|columns|input|jumps|season|resample|lags"
PHRASES = {
    "pass it through to_returns first": "use --input prices",
    "without to_returns (--input returns on the command line)": "with --input returns",
    "skip to_returns": "use --input returns",
    "Pass it through from_matrix, with n_obs.": "Use --input matrix with --n-obs.",
    """Make it numbers, or say that it holds categories with astype("category").""": (
        "Give it numbers alone, or a few categories in words, or take it out of the file."
    ),
    "If it labels the rows, make it the index. Otherwise: ": "",
    "dense=False": "--no-dense",
    "dense=True": "--dense",
    "latest=True": "--latest",
    "na_values=[]": "--na-values ''",
    "transpose=True": "--transpose",
    "transpose=False": "--no-transpose",
    "attrs['window_notes']": "`corrpotts report`",
}


def as_flags(message: str) -> str:
    for phrase, replacement in PHRASES.items():
        message = message.replace(phrase, replacement)
    message = re.sub(r"\bprepare\((\w+=[^)]*)\)", r"\1", message).replace('kind="', 'input="')
    return re.sub(
        rf'\b({KEYWORDS})=(?:"(\w+)"|("[^"]*"|\d+))?',
        lambda found: f"--{found[1].replace('_', '-')} {found[2] or found[3] or ''}".strip(),
        message,
    )


@contextmanager
def reporting() -> Iterator[None]:
    def show(message: Any, *where: Any, **more: Any) -> None:
        click.echo(f"Warning: {as_flags(str(message))}", err=True)

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console may lack the letters of a name
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", CorrpottsWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.showwarning = show
        try:
            yield
        except BrokenPipeError:
            raise
        except (InputError, ImportError, OSError) as error:
            raise click.ClickException(as_flags(str(error))) from error
        except MemoryError as error:
            raise click.ClickException(
                "There is not enough memory. Use fewer assets or sweeps."
            ) from error
