"""Time zones as text, since neither netCDF nor Zarr has them."""

import datetime
import re
from contextlib import suppress
from typing import Any

import pandas as pd

from corrpotts._errors import InputError

DATEUTIL_FILE = re.compile(r"tzfile\('(?:.*zoneinfo/)?(.+)'\)")
# In seconds. Files of the first release hold whatever `str` made of a zone.
OFFSET = re.compile(r"tzoffset\(.*, (-?\d+)\)")
PYTZ_OFFSET = re.compile(r"pytz\.FixedOffset\((-?\d+)\)")  # in minutes


def zone_of(name: str) -> Any:
    """Something that pandas takes as a zone."""
    if found := DATEUTIL_FILE.fullmatch(name):
        return f"dateutil/{found[1]}"
    for pattern, seconds in [(OFFSET, 1), (PYTZ_OFFSET, 60)]:
        if found := pattern.fullmatch(name):
            return datetime.timezone(datetime.timedelta(seconds=seconds * int(found[1])))
    return "UTC" if name == "tzutc()" else name


def zone_name(dates: pd.DatetimeIndex) -> str:
    """A name under which these dates show the same time on the clock again."""
    name, fixed = str(dates.tz), dates.tz.utcoffset(None)
    if fixed is not None and name != "UTC":  # its name, such as CET, may be a changing zone's
        name = f"tzoffset(None, {fixed.total_seconds():.0f})"
    with suppress(KeyError, ValueError, TypeError, OSError):
        again = dates.tz_convert(zone_of(name))
        if again.tz is not None and again.tz_localize(None).equals(dates.tz_localize(None)):
            return name
    raise InputError(
        f"The time zone {dates.tz} has no name to be stored under. Use tz_convert to give the "
        "dates one that has, such as Europe/London or UTC."
    )
