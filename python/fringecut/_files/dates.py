"""The dates of interferograms and images, from a table, file names or headers.

An interferogram has two dates, in the order of ``first * conj(second)``, and an image has one.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from fringecut._files import folders, hdf5, names
from fringecut._files.arrays import Hdf5Array
from fringecut._files.raster import Raster
from fringecut._files.table import Table
from fringecut._files.text import FileError

Dates = tuple[date, ...]

# Seasat flew in 1978. So 78 is the first two-digit year, and an earlier "date" is another number.
_YEARS = range(1978, 2078)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
# In a name: 20210301, 20210301T053012, 2021-03-01 or SNAP's 01Mar2021.
_DAY = r"(?<!\d)(\d{8}|\d{4}-\d\d-\d\d|\d\d[a-z]{3}\d{4})(?:t\d{6})?(?!\d)"
# Pairs may overlap: NISAR names the start and the end of each image.
_PAIR = rf"(?={_DAY}[-_]{_DAY})"
_ROI_PAC_PAIR = r"(?<!\d)(\d{6})-(\d{6})(?!\d)"
# The day and the month in either order, as spreadsheets write them.
_YEAR_LAST = r"(\d\d?)([-/.])(\d\d?)\2(\d{4})"
_TIME = r"(?:(?:t|,? +)\d\d?:\d\d.*|t\d{6}z?)$"
# In headers, by the number of dates: PyRate's tags, then those of MintPy, ROI_PAC and GAMMA.
_KEYS = {
    2: (
        ("first_date", "second_date"),
        ("master_date", "slave_date"),
        ("reference_date", "secondary_date"),
        ("date12",),
    ),
    1: (("acquisition_date",), ("date",)),
}


class DateError(FileError):
    """Dates were found, but cannot be used."""


@dataclass(frozen=True)
class Dated:
    """One interferogram or image: what to call it in a message, and its dates, if it has any."""

    name: str
    dates: Dates = ()


@dataclass(frozen=True)
class DatedPairs:
    """The date of each image, and for interferograms the numbers of each one's two images."""

    times: list[date]
    pairs: list[tuple[int, int]] | None

    @classmethod
    def from_dated(cls, channels: Sequence[Dated]) -> DatedPairs | None:
        """None where no channel has a date."""
        example = next((channel for channel in channels if channel.dates), None)
        if example is None:
            return None
        seen: dict[frozenset[date], Dated] = {}
        for channel in channels:
            days, shown = frozenset(channel.dates), " and ".join(map(str, channel.dates))
            if not days:
                cause = f"has no date, but {Path(example.name).name} has"
            elif len(days) < len(channel.dates):
                cause = f"has the same day twice, {channel.dates[0]}"
            elif seen.setdefault(days, channel) is not channel:
                cause = f"repeats {shown} of {seen[days].name}"
            else:
                continue
            raise DateError(channel.name, f"{cause}: correct the list of files or their dates")
        if len(example.dates) == 1:
            return cls([channel.dates[0] for channel in channels], None)
        times = sorted({day for channel in channels for day in channel.dates})
        numbers = [[times.index(day) for day in channel.dates] for channel in channels]
        return cls(times, [(first, second) for first, second in numbers])


def _day(text: str, month_first: bool = False) -> date | None:
    """The date that the whole of a text spells, without its time of day."""
    text, parts = re.sub(_TIME, "", text.strip().lower()), None
    if match := re.fullmatch(r"(\d{4}|\d\d)(\d\d)(\d\d)(?:\.0)?", text) or re.fullmatch(
        r"(\d{4})[-/. ]+(\d\d?)[-/. ]+(\d\d?)(?: [\d. ]*)?", text
    ):
        parts = [int(part) for part in match.groups()]
    elif match := re.fullmatch(_YEAR_LAST, text):
        parts = [int(match[group]) for group in ((4, 1, 3) if month_first else (4, 3, 1))]
    elif match := re.fullmatch(
        r"(?P<day>\d\d?)[-. ]*(?P<month>[a-z]{3,})[-., ]*(?P<year>\d{4}|\d\d)", text
    ) or re.fullmatch(r"(?P<month>[a-z]{3,})[. ]+(?P<day>\d\d?),? +(?P<year>\d{4})", text):
        month = next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(match["month"])), 0)
        parts = [int(match["year"]), month, int(match["day"])]
    if parts is not None:
        year = _YEARS[(parts[0] - _YEARS[0]) % 100] if parts[0] < 100 else parts[0]
        with suppress(ValueError):
            return date(year, parts[1], parts[2]) if year in _YEARS else None
    return None


def _spelt(texts: Sequence[str]) -> Dates:
    """The dates of all these texts, or none."""
    days = tuple(day for text in texts if (day := _day(text)))
    return days if len(days) == len(texts) else ()


def _candidates(name: str, count: int) -> list[Dates]:
    """The different dates, or pairs of dates, in a name."""
    for pattern in (_PAIR, _ROI_PAC_PAIR) if count == 2 else (_DAY,):
        matches = re.finditer(pattern, name.lower())
        found = list(dict.fromkeys(days for match in matches if (days := _spelt(match.groups()))))
        if found:
            # The same day twice is the start and the end of one image, if there is anything else.
            return [days for days in found if len(set(days)) == count] or found[:1]
    return []


def in_name(name: str, count: int = 2) -> Dates:
    """The `count` dates in a name; none if it has none, or too many to choose from."""
    found = _candidates(name, count)
    return found[0] if len(found) == 1 else ()


def in_path(path: Path) -> Dates:
    """The pair in the name of a file, or else of its folder."""
    return in_name(path.name) or in_name(path.parent.name)


@folders.once
def of_matches(wildcards: str) -> dict[frozenset[date], list[str]]:
    """The files that match, by the dates in their paths."""
    found: dict[frozenset[date], list[str]] = {}
    for name in names.matching(wildcards):
        if (path := names.split(name)[0]).exists():
            found.setdefault(frozenset(in_path(path)), []).append(name)
    return found


def _in_tags(tags: dict[str, str], count: int) -> Dates:
    for keys in _KEYS[count]:
        texts = [tags.get(key, "") for key in keys]
        if days := _spelt(texts) if len(keys) == count else in_name(texts[0], count):
            return days
    return ()


def of_raster(raster: Raster, count: int) -> list[Dated]:
    """Each plane of a file, with its `count` dates."""
    path, array = raster.files[0], raster.array
    if raster.planes > 1:
        rows = hdf5.dates_beside(raster)
        if [len(row) for row in rows] != [count] * raster.planes:
            rows = [[]] * raster.planes
        return [Dated(f"{path}, band {n}", _spelt(row)) for n, row in enumerate(rows, 1)]
    dataset = array.name if isinstance(array, Hdf5Array) else ""
    # Names come first: SNAP's export writes the reference image's date into every header.
    days = (
        in_name(dataset, count)
        or in_name(path.name, count)
        or _in_tags(raster.tags, count)
        or in_name(path.parent.name, count)
    )
    if not days and _candidates(path.name, count):
        raise DateError(path, "has too many dates in its name: give the right ones in a --table")
    return [Dated(str(path), days)]


def of_table(table: Table, count: int) -> list[Dated] | None:
    """Each row, with its `count` dates; None where the table has no such columns."""
    columns: list[str] = [name for name in ("date1", "date2") if name in table.dates]
    if count == 1 or len(columns) < 2:
        columns = ["date"]
    if columns[0] not in table.dates:
        return None
    rows = list(zip(*(table.dates[name] for name in columns), strict=True))
    # Beside interferograms, a column of single dates does not tell the pairs.
    if len(columns) < count and not any(in_name(row[0]) for row in rows):
        return None
    month_first, channels = _month_first(table, rows), []
    for line, row in zip(table.lines, rows, strict=True):
        days: Dates = ()
        for cell in row if any(row) else ():
            day = _day(cell, month_first) if len(row) == count else None
            found = (day,) if day else in_name(cell, count // len(row))
            if not found:
                form = "YYYY-MM-DD" if len(row) == count else "YYYYMMDD_YYYYMMDD"
                raise DateError(table.path, f"line {line}: write the date {cell!r} as {form}")
            days += found
        channels.append(Dated(f"{table.path}, line {line}", days))
    return channels if any(channel.dates for channel in channels) else None


def _month_first(table: Table, rows: Sequence[Sequence[str]]) -> bool:
    """Whether 01/02/2024 is in January. A day above 12 anywhere in the table settles it."""
    matches = [
        (line, match)
        for line, row in zip(table.lines, rows, strict=True)
        for cell in row
        if (match := re.fullmatch(_YEAR_LAST, re.sub(_TIME, "", cell.lower())))
    ]
    # With dots, the day comes first everywhere.
    if any(int(match[1]) > 12 or match[2] == "." for _, match in matches):
        return False
    if any(int(match[3]) > 12 for _, match in matches):
        return True
    for line, match in matches:
        if int(match[1]) != int(match[3]):
            raise DateError(
                table.path,
                f"line {line}: {match[0]!r} may have the day or the month first: write dates as "
                "YYYY-MM-DD",
            )
    return False


def find(rasters: Sequence[Raster], count: int, table: Table | None = None) -> list[Dated]:
    """Every plane of a stack, with its `count` dates. A table overrules names and headers."""
    listed = None if table is None else of_table(table, count)
    if listed is None:
        channels = [channel for raster in rasters for channel in of_raster(raster, count)]
        cells = [cell for column in table.dates.values() for cell in column] if table else []
        if table and any(map(_day, cells)) and not any(channel.dates for channel in channels):
            needed = "columns date1 and date2" if count == 2 else "a column date"
            raise DateError(table.path, f"has dates, but not {count} for each file: give {needed}")
        return channels
    for raster in rasters:
        if raster.planes > 1:
            raise DateError(
                raster.files[0],
                f"has {raster.planes} bands, but one row of dates: list a file for each",
            )
    return listed
