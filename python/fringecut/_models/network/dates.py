"""The images' times, in years, from numbers or from dates."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fringecut._call.checks import Doubles

# Years as numbers; or dates as objects, ISO text or YYYYMMDD.
Times = ArrayLike | Sequence[datetime.date]

_SECONDS_A_YEAR = 365.25 * 86400
# In years. Radar is younger, so a longer span is in days or seconds.
_LONGEST_SPAN = 100
# Numbers in this range are dates written as YYYYMMDD, not years.
_EARLIEST_DATE, _LATEST_DATE = 19000101, 21001231


def parse_times(times: Times) -> Doubles:
    """Years, from numbers of years or from dates: objects, ISO text or YYYYMMDD."""
    values = np.asarray(times)
    if values.ndim != 1 or not values.size:
        raise ValueError(f"times must have one value for each image, not shape {values.shape}")
    if values.dtype.kind in "iuf":
        if not np.isfinite(values).all():
            raise ValueError(f"times must be finite, not {values.tolist()}")
        if not ((values >= _EARLIEST_DATE) & (values <= _LATEST_DATE)).all():
            if np.ptp(values) > _LONGEST_SPAN:
                raise ValueError(f"times must be in years, but they span {np.ptp(values):.6g}")
            return values.astype(float)
        values = values.astype(int).astype(str)
    dates = np.array([_date(value) for value in values])
    return np.asarray((dates - dates[0]) / np.timedelta64(1, "s") / _SECONDS_A_YEAR)


def _date(value: object) -> np.datetime64:
    rule = f"times must be years as numbers, or dates such as 2024-05-31, not {value!r}"
    if isinstance(value, bytes):
        value = value.decode("ascii", "replace")
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    if isinstance(value, str):
        value = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", value.strip())
        if not re.match(r"\d{4}-\d\d-\d\d", value):
            raise ValueError(rule)
    elif not isinstance(value, datetime.date | np.datetime64):
        raise TypeError(rule)
    try:
        date: np.datetime64 = np.datetime64(value).astype("datetime64[s]")
    except ValueError:
        raise ValueError(rule) from None
    if np.isnat(date):
        raise ValueError(rule)
    return date
