"""What the user has said about a file."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from corrpotts._errors import InputError


@dataclass(frozen=True)
class Options:
    field: str | None
    sheet: str | int | None
    date_format: str | None
    decimal: str | None
    sep: str | None
    encoding: str | None
    transpose: bool | None
    na_values: list[str] | None
    columns: list[str] | None


def as_texts(option: str, given: Any) -> list[str] | None:
    """One item or several, as they would stand in a file."""
    if given is None:
        return None
    if isinstance(given, dict):
        raise InputError(f"{option} must be a list, not a dict.")
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return list(dict.fromkeys(str(item).strip() for item in items))
