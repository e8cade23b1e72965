"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

import charset_normalizer

from corrpotts._errors import InputError, Notes
from corrpotts._files.fields import is_field

MARKS = {  # the longer first, since one begins with another
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950"]
SEPARATORS = "\t;|, "  # a comma may be a decimal mark, so it counts only if the others fail
SAMPLED_LINES = 200
FORMULA = re.compile(r"'*[=+@\t\r-]")
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


class Row(NamedTuple):
    line: int
    cells: list[str]


def escaped(name: object) -> object:
    """A spreadsheet would run a name that starts like a formula, unless an apostrophe leads."""
    return f"'{name}" if isinstance(name, str) and FORMULA.match(name) else name


def unescaped(name: str) -> str:
    return name[1:] if str(name).startswith("'") and FORMULA.match(name) else name


def decode(content: bytes, encoding: str | None, notes: Notes) -> str:
    chosen = encoding or _encoding(content, notes)
    try:
        text = content.decode(chosen)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"The file is not {chosen} text ({error}). Set encoding=.") from error
    text = (text if text.isascii() else text.translate(INVISIBLE)).rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"Line {line} holds a null byte: the file is damaged, or is not text.")
    if text.lstrip().startswith(("<?xml", "<!DOCTYPE", "<html", "%PDF", '{"', "[{")):
        raise InputError("The file is neither delimited text nor a format that holds a table.")
    return text


def _encoding(content: bytes, notes: Notes) -> str:
    for mark, name in MARKS.items():
        if content.startswith(mark):
            return name
    head = content[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError as error:
        lenient = content.decode(errors="replace")
        if len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"The file is UTF-8 but for a stray byte in line {line}. Mend it, or set encoding=."
            ) from error
        guess = _code_page(content)
        notes.add(
            f"The file is not UTF-8 and was read as {guess}. If names look wrong, set encoding=."
        )
        return guess
    return "utf-8"


def _code_page(content: bytes) -> str:
    # Digits say nothing of the language, and would drown the few words that do.
    cells = re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", content[:1_000_000])
    words = b" ".join(dict.fromkeys(cells))
    # A header is too short to tell its language by, but for the words that it is known to use.
    for page in sorted(CODE_PAGES, key="cp1252".__ne__):
        names = (cell.decode(page, "replace") for cell in cells[:50])
        if any(name.strip('" ').isalpha() and is_field(name) for name in names):
            return page
    # Lone accents among Latin letters fit many pages equally, and this one is the commonest.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252"
    best = charset_normalizer.from_bytes(words, cp_isolation=CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def split(text: str, sep: str | None) -> tuple[list[Row], str]:
    """The rows, with their cells trimmed, and the separator."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text):
        sep, text = sep or declared[1], text[declared.end() :]
    sep = _separator(text) if sep is None else "\t" if sep == r"\t" else sep
    if not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n':
        raise InputError(f"sep must be one character, not {sep!r}.")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=sep, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num - line > 2:
                raise csv.Error("a quotation mark is not closed")
            rows.append(Row(line, list(map(str.strip, cells))))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} cannot be split into cells: {error}.") from error
    return rows, sep


def _separator(text: str) -> str:
    head = io.StringIO(text[:5_000_000], newline="")
    lines = list(islice(filter(str.strip, head), SAMPLED_LINES))
    with_numbers = [line for line in lines if re.search(r"\d", line)] or lines
    unquoted = [re.sub(r'"[^"]*"', "_", line) for line in with_numbers]
    for sep in SEPARATORS:
        found = Counter(sep in line.strip(" \r\n") for line in unquoted)
        if found[True] > found[False]:
            return sep
    return ","
