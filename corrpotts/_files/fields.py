"""Vendors' fields, such as Open, Close and Volume: which one is the series."""

import re
from collections.abc import Collection

from corrpotts._errors import InputError, Notes, listed

ADJUSTED = ["adjclose", "adjustedclose", "closeadj", "adjusted", "adjprice", "adjustedprice"]
CLOSE = [
    "close",
    "closelast",
    "closeprice",
    "closingprice",
    "pxlast",
    "last",
    "price",
    "prc",
    "settle",
]
PREFERRED = [*ADJUSTED, *CLOSE, "nav", "return", "returns", "ret", "logreturn", "value"]
COUNTS = {"volume", "vol", "adjvolume", "pxvolume", "openint", "openinterest", "turnover", "trades"}
OTHERS = {
    "open",
    "high",
    "low",
    "adjopen",
    "adjhigh",
    "adjlow",
    "pxopen",
    "pxhigh",
    "pxlow",
    "vwap",
}
OTHERS |= {"dividends", "stocksplits", "capitalgains", "bid", "ask", "change", "repaired"}


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def is_field(name: str) -> bool:
    return key(name) in PREFERRED or key(name) in COUNTS or key(name) in OTHERS


def choose_field(names: Collection[str], field: str | None, notes: Notes) -> str:
    names = list(dict.fromkeys(names))
    by_key = {key(name): name for name in names}
    if field is not None:
        if key(field) not in by_key:
            raise InputError(f"There is no field {field!r}. The fields are {listed(names)}.")
        return by_key[key(field)]
    usable = [name for name in names if key(name) not in COUNTS]
    chosen = next(
        (by_key[k] for k in PREFERRED if k in by_key), usable[0] if len(usable) == 1 else None
    )
    if chosen is None:
        raise InputError(
            f"The file has the fields {listed(names) or 'none'}: name the series with field=."
        )
    if len(names) > 1:
        notes.add(f"Read the field {chosen!r}, of {listed(names)}; field= names another.")
    return chosen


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
