"""What the user has said about a file."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from corrpotts._errors import InputError
from corrpotts._files.numbers import is_number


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

    @property
    def missing_words(self) -> set[str]:
        return {code for code in self.na_values or [] if len(code) > 1 and not is_number(code)}


def as_texts(option: str, given: Any) -> list[str] | None:
    """One item or several, as they would stand in a file."""
    if given is None:
        return None
    if isinstance(given, dict):
        raise InputError(f"{option} must be a list, not a dict.")
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return list(dict.fromkeys(str(item).strip() for item in items))
