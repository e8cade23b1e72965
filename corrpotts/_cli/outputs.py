"""Writing a command's files, so that a failure leaves the earlier ones as they were."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click
import pandas as pd
import xarray as xr

from corrpotts._errors import InputError
from corrpotts._files.text import escaped
from corrpotts._report.trial import Trial
from corrpotts._report.wording import ASSETS, Noun
from corrpotts._result.atomic import replacing
from corrpotts._result.location import as_url

Writer = Callable[[Path], Any]


def check_folder(folder: Path) -> None:
    """Before the work, rather than after it."""
    if url := as_url(folder):
        raise InputError(f"Cannot write to {url}: the output is a folder on this machine.")
    existing = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {existing} is not a writable folder.")


def as_csv(table: pd.DataFrame, index: bool = True) -> Writer:
    def writer(path: Path) -> None:
        safe = table.rename(index=escaped, columns=escaped)
        for name in safe.columns[[dtype.kind == "O" for dtype in safe.dtypes]]:
            safe[name] = safe[name].map(escaped)
        safe.to_csv(path, index=index)

    return writer


@dataclass(frozen=True)
class Naming:
    """What the summary and the report call the data, its columns and their classes."""

    title: str
    noun: Noun = ASSETS
    classes: pd.Series | None = None


def as_report(
    result: xr.Dataset,
    naming: Naming,
    tried: Trial | None = None,
    associations: xr.Dataset | None = None,
) -> Writer:
    from corrpotts._report.page import render  # loads matplotlib

    page = partial(render, result, naming.title, naming.classes, tried, associations, naming.noun)
    return lambda path: path.write_text(page(), encoding="utf-8")


def write(folder: Path, files: dict[str, Writer]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as drafts:
        for name, writer in files.items():
            writer(drafts.enter_context(replacing(folder / name)))
    click.echo(f"Wrote {', '.join(files)} to {folder}.")
