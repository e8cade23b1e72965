"""Vendors' fields, such as Open, Close and Volume: which one is the series."""

import re
from collections.abc import Collection

from corrpotts._errors import InputError, Notes, listed
from corrpotts._files.vocabulary import CLOSE, COUNTS, OTHER_FIELDS, PREFERRED, RETURNS, key

FIELDS = {*PREFERRED, *COUNTS, *OTHER_FIELDS}
UNIT = re.compile(r"\s*[(\[（].*")


def is_field(name: str) -> bool:
    return key(name) in FIELDS


def first_of(names: Collection[str], wanted: list[str]) -> str | None:
    """The most wanted of the names, any of which may end in a unit."""
    by_key = {key(UNIT.sub("", name)): name for name in reversed(list(names))}
    by_key |= {key(name): name for name in names}
    return next((by_key[k] for k in wanted if k in by_key), None)


def choose_field(names: Collection[str], field: str | None, notes: Notes) -> str:
    names = list(dict.fromkeys(names))
    if field is not None:
        chosen = field if field in names else first_of(names, [key(field)])
        if chosen is None:
            raise InputError(f"There is no field {field!r}. The fields are {listed(names)}.")
        return chosen
    usable = [name for name in names if key(name) not in COUNTS]
    chosen = first_of(names, PREFERRED) or (usable[0] if len(usable) == 1 else None)
    if chosen is None:
        raise InputError(
            f"The file has the fields {listed(names) or 'none'}: name the series with field=."
        )
    if len(names) > 1:
        advice = "; field= names another."
        if first_of([chosen], CLOSE) and (returns := first_of(names, RETURNS)):
            advice = (
                ". Such prices may not be adjusted for splits and dividends; "
                f'field="{returns}" reads the returns instead.'
            )
        notes.add(f"Read the field {chosen!r}, of {listed(names)}{advice}")
    return chosen


def note_unused(field: str | None, notes: Notes) -> None:
    """For a file that holds one table, and no name that `field` could choose."""
    if field is not None:
        notes.add(
            f"The file has no field {field!r}, nor others to choose from, so its one table was "
            "read. columns= names the series to read."
        )


def split_names(names: list[str]) -> list[list[str]] | None:
    """Names such as AAPL.Close or Close_AAPL, as a row of assets and a row of fields."""
    pairs = []
    for name in names:
        name = re.sub(r"""[()'"]""", "", name)
        cuts = [(name[: m.start()], name[m.end() :]) for m in re.finditer(r"[._ ,:|/-]+", name)]
        found = [cut for a, b in cuts for cut in ((a, b), (b, a)) if cut[0] and is_field(cut[1])]
        if not found:
            return None
        pairs.append(max(found, key=lambda cut: len(cut[1])))
    assets, fields = map(list, zip(*pairs, strict=True))
    return [assets, fields] if len(set(fields)) > 1 and len(set(assets)) < len(assets) else None
