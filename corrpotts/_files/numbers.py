"""Numbers as they are typed and exported."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from corrpotts._errors import InputError, Notes, counted, listed
from corrpotts._files.vocabulary import STATES
from corrpotts._types import Floats

MISSING = {"", "na", "n/a", "n.a.", "n.a", "nan", "null", "none", "nil", "nd", "n/d", "<na>", "nat"}
MISSING |= {"-", "--", "---", "–", "—", ".", "..", "...", "?", ":", "\\n", "missing"}
MISSING |= {"unknown", "unavailable"}
SPREADSHEET_ERROR = re.compile(r"#(N/?A.*|NV|N/[DB]|[A-Z/0]+[!?])")
LETTER_CODE = re.compile(r"\.?[A-Z]|\.[a-z]")  # the reason why a value is missing, in SAS or Stata
DECORATION = re.compile(r"""^(?:'|=")|"$|(?:US|[ACR])?\$|[€£¥₹₩]|\b(?:USD|EUR|GBP|CHF|JPY)\b""")
GROUPING = "'’ \u00a0\u202f\u2009"
PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{GROUPING}]\d{{2,3}})*[{other}{GROUPING}]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?|[+-]?(?i:inf|infinity)"
    )
    for mark, other in (".,", ",.")
}
DRESSED_WHOLE = re.compile(
    rf"(\d+)[.,]00?|[1-9]\d{{0,2}}(?:(?:[,{GROUPING}]\d{{3}})+|(?:\.\d{{3}}){{2,}})"
)
DOUBTFUL = re.compile(r"[+-]?(?:[1-9]\d{0,2}\.\d{3}|\d*)")


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or bool(SPREADSHEET_ERROR.fullmatch(cell))


def parse(cell: str, mark: str) -> float | None:
    """The value with this decimal mark, or None if it is not a number that way."""
    scale = ""
    if cell.isascii() and cell.removeprefix("-").replace(mark, "", 1).isdigit():
        return float(cell.replace(",", "."))
    if not PATTERNS[mark].fullmatch(cell):
        cell = DECORATION.sub("", cell).strip().replace("−", "-").replace("–", "-")
        if cell.startswith("(") and cell.endswith(")"):
            cell = "-" + cell[1:-1].strip()
        elif cell.endswith("-"):
            cell = "-" + cell[:-1]
        if cell.endswith("%") and "e" not in cell.lower():
            cell, scale = cell[:-1].strip(), "e-2"
        cell = re.sub(r"^([+-])\s+", r"\1", cell)
        if not PATTERNS[mark].fullmatch(cell) or (scale and "i" in cell.lower()):
            return None
    plain = re.sub(f"[{'.' if mark == ',' else ','}{GROUPING}]", "", cell)
    return float(plain.replace(",", ".") + scale)


def is_number(cell: str) -> bool:
    return bool(cell) and any(parse(cell, mark) is not None for mark in PATTERNS)


def are_states(words: Iterable[str]) -> bool:
    """Such as on and off. Both have to occur, and no other word, since ON is also a ticker."""
    return {STATES.get(word.lower()) for word in words} == {"0", "1"}


def plain(cell: str) -> str:
    """A whole number without what a spreadsheet or a float has added: 81,001 or 81001.0."""
    if cell.isdigit() or not (whole := DRESSED_WHOLE.fullmatch(cell)):
        return cell
    return whole[1] or re.sub(r"\D", "", cell)


def convert(
    cells: Any,
    decimal: str | None,
    sep: str | None,
    na_values: list[str] | None,
    where: Callable[[int, int], str],
    notes: Notes,
) -> Floats:
    """Floats from a two-dimensional array of text, with one decimal mark throughout."""
    codes, unique = pd.factorize(cells.ravel())
    unique = np.asarray(unique, object)
    values = np.full(len(unique), np.nan)
    # No missing value starts with a digit, which spares millions of cells a closer look.
    used = np.array([c[:1].isdigit() or not is_missing(c) for c in unique], bool)
    states = [
        k for k in np.flatnonzero(used) if unique[k][0].isalpha() and unique[k].lower() in STATES
    ]
    if are_states(unique[states]):
        said = listed(f"{word} as {STATES[word.lower()]}" for word in unique[states])
        notes.add(f"Read {said}; columns= names the series, if some flags are none.")
        unique[states] = [STATES[word.lower()] for word in unique[states]]
    short = np.flatnonzero([len(cell) < 3 for cell in unique])
    letters = [k for k in short if LETTER_CODE.fullmatch(unique[k])]
    if na_values != []:
        used[letters] = False

    def locate(k: int) -> str:
        first = int((codes == np.flatnonzero(used)[k]).argmax())
        return f"{where(*divmod(first, cells.shape[1]))} holds {unique[used][k]!r}"

    values[used] = _values(unique[used], decimal, sep, locate)
    if letters := [k for k in letters if unique[k] not in (na_values or [])]:
        notes.add(
            f"{counted(int(np.isin(codes, letters).sum()), 'cell')} with a letter for a number "
            f"({listed(unique[letters])}) counted as missing; na_values=[] refuses them."
        )
    if errors := [c for c in unique[~used] if c[:1] == "#" and c[-1] in "!?"]:
        notes.add(f"Cells with a spreadsheet error, such as {errors[0]}, count as missing.")
    return values[codes].reshape(cells.shape)


def _are_counts(cells: Any) -> bool:
    digits = [len(cell) for cell in cells if cell.isdigit()]
    return len(cells) > len(digits) > max(len(cells) / 2, 20) and max(digits) == 3


def _values(
    cells: Any, decimal: str | None, sep: str | None, locate: Callable[[int], str]
) -> Floats:
    # Among counts below a thousand, 1.090 is likelier a count too.
    doubtful = all(map(DOUBTFUL.fullmatch, cells)) and (sep == ";" or _are_counts(cells))
    if decimal != "," and (decimal or not doubtful):
        with suppress(ValueError):
            return cells.astype(float)
    marks = decimal or ".,"
    readings = [np.array([parse(cell, mark) for cell in cells], float) for mark in marks]
    failures = [np.isnan(reading) for reading in readings]
    best = int(np.argmin([failed.sum() for failed in failures]))
    if failures[best].any():
        k = int(failures[best].argmax())
        cause = "is not a number. Mend it, or name it in na_values= if it stands for a missing one"
        if is_number(cells[k]):
            cause = (
                f"does not have the file's decimal mark {marks[best]!r}. Mend it, or set decimal="
            )
        raise InputError(f"{locate(k)}, which {cause}.")
    if (
        not decimal
        and not failures[1 - best].any()
        and (differ := readings[0] != readings[1]).any()
    ):
        k = int(differ.argmax())
        if sep == ";" or doubtful or "," in cells[k]:
            raise InputError(
                f"{locate(k)}, which may be {readings[0][k]:g} or {readings[1][k]:g}. "
                'Set decimal="." or decimal=",".'
            )
    return readings[best]
