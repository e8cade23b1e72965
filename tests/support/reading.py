"""Files for the tests of `read`."""

from pathlib import Path

from helpers import ROOT

import corrpotts as cp

CASES = ROOT / "tests/files/cases"


def read(content, **options):
    Path("file").write_bytes(content if isinstance(content, bytes) else content.encode())
    return cp.read("file", **options)


def notes(table):
    return table.attrs.get("corrpotts_notes", "")
