"""Whatever a file holds, reading it gives a table or an InputError.

CORRPOTTS_FUZZ=20000 tries that many new files for each test, instead of the same few.
"""

import os
import re
from contextlib import suppress

from helpers import quiet
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from reading import CASES, read

import corrpotts as cp

pytestmark = quiet
LONGER = int(os.environ.get("CORRPOTTS_FUZZ", 0))
FUZZ = settings(
    derandomize=not LONGER,
    max_examples=LONGER or 80,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)


def joined(*pieces, most):
    return st.lists(st.sampled_from(pieces), max_size=most).map("".join)


HEADINGS = "A,,Date,Time,year,month,day,week,hour,id,Ticker,PERMNO,Close,RET,ts,Chr,End,#ERR"
NAMES = st.sampled_from(HEADINGS.split(","))
NUMBERS = st.one_of(
    joined(*"0123456789.,-+e%$()' −²٣", "inf", "999", "NA", "C", most=6),
    st.integers(-100, 3000).map(str),
    st.floats().map(str),
    st.integers(8, 20).flatmap(lambda n: st.integers(10**n, 5 * 10**n)).map(str),
)
FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%Y%m%d", "%Y%m", "%b %Y", "%Y-Q1", "%H:%M", "%Y"]
ENDINGS = ["", " 10:00", "T00:00:00+09:00", " 00:00:00-04:00", " 25:61", "T10:00Z", " 1:00 PM"]
DATES = st.one_of(
    st.builds(
        lambda time, form, end: time.strftime(form) + end,
        st.datetimes(),
        st.sampled_from(FORMATS),
        st.sampled_from(ENDINGS),
    ),
    joined(*"-/.: T+Q年月", "2020", "0000", "9999", "01", "13", "31", "Jan", "Mon, ", most=9),
)
CELLS = st.one_of(NAMES, NUMBERS, DATES, st.text(max_size=3))
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "transpose": st.booleans(),
        "columns": st.lists(NAMES, max_size=2),
        "na_values": st.lists(CELLS, max_size=2),
        "field": NAMES,
        "decimal": st.sampled_from(".,"),
        "date_format": st.sampled_from([*FORMATS, "%Y-%m-%d %H:%M:%S%z", "%Q", "mixed"]),
    },
)
SAMPLES = [path.read_text("utf-8") for path in sorted(CASES.glob("*.[ctg][sxc][vt]"))]


def check(text, options):
    for chosen in [{}, options][: 1 + bool(options)]:
        with suppress(cp.InputError):
            table = read(text.encode(errors="replace"), **chosen)
            assert table.columns.is_unique
            assert all(dtype.kind == "f" for dtype in table.dtypes)


@FUZZ
@given(st.lists(st.one_of(DATES, DATES, NUMBERS), min_size=1, max_size=4), NAMES, OPTIONS)
def test_dates(cells, name, options):
    check(f"{name or 'Date'}\tX\tY\n" + "".join(f"{cell}\t1.5\t2\n" for cell in cells), options)


@FUZZ
@given(
    st.lists(st.tuples(NUMBERS, NUMBERS), max_size=5), NAMES, NAMES, st.sampled_from(";\t"), OPTIONS
)
def test_numbers(rows, first, second, sep, options):
    check("\n".join(map(sep.join, [(first, second), *rows])), options)


@FUZZ
@given(st.lists(st.lists(CELLS, max_size=5), max_size=7), st.sampled_from(",;\t"), OPTIONS)
def test_regions(rows, sep, options):
    check("\n".join(map(sep.join, rows)), options)


@settings(FUZZ, max_examples=LONGER or 400)
@given(
    joined(
        *',,,;\t\n\n\n"-.%#!',
        *["1", "2.5", "A", "Date", "Close", "Ticker", "2020-01-02", "01/02/2020", "NA", "é"],
        most=60,
    )
)
def test_any_text(text):
    check(text, {})


@settings(FUZZ, max_examples=LONGER or 50)
@given(
    st.sampled_from(SAMPLES), st.lists(st.tuples(st.integers(0, 400), CELLS), max_size=4), OPTIONS
)
def test_spoilt_exports(text, changes, options):
    pieces = re.split(r"([,\t\n])", text)
    for place, cell in changes:
        pieces[place % len(pieces)] = cell
    check("".join(pieces), options)
