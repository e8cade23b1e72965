"""What the Climate and Forecast conventions say of a variable, where xarray does not apply it."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data.frames import DATE_NAMES
from corrpotts._errors import InputError, require

# What the netCDF library leaves in a cell that was never written. Bytes have no such value.
DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
DEFAULT_FILL |= {"i8": -9223372036854775806, "u8": 18446744073709551614}
DEFAULT_FLOAT_FILL = 9.969209968386869e36
REFERENCES = "bounds climatology ancillary_variables cell_measures formula_terms coordinates"
SINCE = re.compile(r"\s*(\w+?)s?\s+since\s+(.*)", re.IGNORECASE)
MONTHS = {"month": 1, "year": 12}


def describing(group: xr.Dataset) -> set[str]:
    """The variables that only describe others, such as the bounds of cells and quality flags."""
    keys = REFERENCES.split()
    named = (str(v.attrs.get(key, "")) for v in group.variables.values() for key in keys)
    bounds = (str(name) for name in group.variables if re.search("_b(ou)?nds$", str(name)))
    return {*" ".join(named).split(), *bounds}


def is_time(name: object, variable: xr.Variable) -> bool:
    marked = variable.attrs.get("axis") == "T" or variable.attrs.get("standard_name") == "time"
    counted = SINCE.match(str(variable.attrs.get("units", "")))
    return variable.ndim == 1 and bool(marked or counted or str(name).lower() in DATE_NAMES)


def values_of(variable: xr.Variable) -> np.ndarray:
    """Unpacked floats, with NaN wherever a value is marked as missing or is out of range."""
    stored, attrs = variable.to_numpy(), variable.attrs
    marks = [mark for key in ("_FillValue", "missing_value") for mark in _numbers(attrs, key)]
    if stored.dtype.kind == "f":
        # A mark is often written with more or fewer digits than the data.
        with np.errstate(over="ignore"):
            missing = np.isin(stored.astype("f4"), np.array([*marks, DEFAULT_FLOAT_FILL], "f4"))
    else:
        default = DEFAULT_FILL.get(stored.dtype.str[1:]) if "_FillValue" not in attrs else None
        missing = np.isin(stored, marks if default is None else [*marks, default])
    unsigned = str(attrs.get("_Unsigned")).lower() == "true" and stored.dtype.kind == "i"

    def meant(numbers: np.ndarray) -> np.ndarray:
        return numbers.astype(f"u{stored.itemsize}") if unsigned else numbers

    packed = meant(stored)
    values = packed.astype(float)
    for key, operation in (("scale_factor", np.multiply), ("add_offset", np.add)):
        for number in _numbers(attrs, key):
            operation(values, number, out=values)
    limits: dict[str, list[np.ufunc]] = {
        "valid_min": [np.less],
        "valid_max": [np.greater],
        "valid_range": [np.less, np.greater],
    }
    for key, tests in limits.items():
        for beyond, limit in zip(tests, _numbers(attrs, key), strict=False):
            if limit.dtype.kind != "f":
                missing |= beyond(packed, meant(limit))
            elif stored.dtype.kind == "f":
                missing |= beyond(stored, limit.astype(stored.dtype))
            else:  # a limit in floats on packed integers is in the unpacked unit
                missing |= beyond(values, limit)
    values[missing] = np.nan
    return values


def _numbers(attrs: dict, key: str) -> np.ndarray:
    given = np.ravel(attrs.get(key, []))
    if given.dtype.kind in "fiu":
        return given
    return pd.to_numeric(pd.Series(given.astype(str)), errors="coerce").dropna().to_numpy()


def labels_of(name: object, variable: xr.Variable) -> pd.Index:
    """A coordinate as dates, text or numbers."""
    if variable.dtype.kind in "SUO":
        texts = xr.decode_cf(xr.Dataset({"labels": variable}))["labels"].to_numpy()
        words = (w.decode(errors="replace") if isinstance(w, bytes) else str(w) for w in texts)
        return pd.Index([word.strip("\0 ") for word in words], name=name)
    if since := SINCE.match(str(variable.attrs.get("units", ""))):
        calendar = str(variable.attrs.get("calendar", "standard")).lower()
        try:
            return _dates(variable, since[1].lower(), since[2], calendar).rename(name)
        except (ValueError, OverflowError) as error:
            raise InputError(f"The times in {name}, {since[0]}, cannot be read: {error}") from error
    values = xr.decode_cf(xr.Dataset({"labels": variable}), decode_timedelta=False)["labels"]
    # By way of their digits, so that a latitude of 0.1 is not named 0.10000000149.
    exact = values.astype(str).astype(float) if values.dtype == "f4" else values
    return pd.Index(exact.to_numpy().astype(exact.dtype.newbyteorder("=")), name=name)


def _dates(variable: xr.Variable, unit: str, origin: str, calendar: str) -> pd.Index:
    """Dates, or text if the calendar has days that the civil one lacks, such as 30 February."""
    counts = values_of(variable)
    if np.isnan(counts).any():
        raise ValueError("some are missing.")
    if unit in MONTHS:  # people mean the calendar's months, and not twelfths of a mean year
        year, month, day = map(int, [*re.findall(r"\d+", origin), 1, 1][:3])
        whole, part = np.divmod(np.round(MONTHS[unit] * counts, 3), 1)
        months = np.datetime64(f"{year:04}-{month:02}") + whole.astype(int)
        first, length = months.astype("M8[D]"), (months + 1).astype("M8[D]") - months
        days = np.minimum(day - 1 + part * length.astype(int), length.astype(int) - 1)
        return pd.DatetimeIndex((first + days.astype(int)).astype("M8[us]"))
    try:
        padded = re.sub(r"^\d{1,3}(?=-)", lambda year: year[0].zfill(4), origin)  # or xarray warns
        attrs = {"units": f"{unit}s since {padded}", "calendar": calendar}
        coder = xr.coders.CFDatetimeCoder(use_cftime=False, time_unit="ns")
        return pd.DatetimeIndex(
            coder.decode(xr.Variable(variable.dims, counts, attrs)).to_numpy()
        ).round("us")
    except (ValueError, OverflowError):
        times = require("cftime", "netcdf").num2date(counts, f"{unit}s since {origin}", calendar)
    texts = [time.isoformat(" ").removesuffix(" 00:00:00") for time in times]
    try:
        return pd.DatetimeIndex(np.array(texts, "M8[us]"))
    except ValueError:
        return pd.Index(texts)
