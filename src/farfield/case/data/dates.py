"""Calendar dates, as a number of days."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta

import numpy as np

from farfield.arrays import Floats
from farfield.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(?:[T ] ?(?P<clock>\d\d?:\d\d\S*(?: ?[AP]M)?))?"
_YEAR_FIRST = re.compile(r"(?P<y>\d{4})(?P<mark>[-/.]?)(?P<m>\d\d?)(?P=mark)(?P<d>\d\d?)" + _CLOCK, re.I)
_YEAR_LAST = re.compile(r"(?P<d>\d\d?)(?P<mark>[-/. ])(?P<m>\d\d?|[a-z]{3,9})(?P=mark)(?P<y>\d{4})" + _CLOCK, re.I)
_LIKE_A_DATE = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}(?![\d.,])|\d\d? [a-z]{3,9} \d{4}|\d{4}-\d\d$", re.I)


def is_date(cell: str) -> bool:
    """Whether a cell is written like a date, and not like a number."""
    return bool(_LIKE_A_DATE.match(cell))


def days_of(moment: date) -> float:
    """Days since 1970. A moment with a time zone is taken in UTC."""
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)) / timedelta(days=1)


def parse_dates(cells: Sequence[str], lines: Sequence[int]) -> Floats:
    """The `days_of` a column of dates. Whether `01/02/1975` is in January must be told by the other rows."""
    found = [_YEAR_FIRST.fullmatch(cell) or _YEAR_LAST.fullmatch(cell) for cell in cells]
    either = [m for m in found if m and m.re is _YEAR_LAST and m["mark"] in "/-" and m["m"].isdigit()]
    month_first = any(int(m["m"]) > 12 for m in either)
    if not (month_first or any(int(m["d"]) > 12 for m in either)):
        for unclear in (m for m in either if int(m["d"]) != int(m["m"])):
            raise InputError(f"{unclear[0]!r} could have its day or its month first; write dates like 1975-01-31")
    days = np.empty(len(cells))
    for row, match in enumerate(found):
        try:
            days[row] = days_of(_moment(match, month_first))
        except ValueError:
            raise InputError(f"line {lines[row]}: {cells[row][:60]!r} is not a date like 1975-01-31") from None
    return days


def _moment(match: re.Match[str] | None, month_first: bool) -> datetime:
    if match is None or not (match["mark"] or len(match["m"] + match["d"]) == 4):
        raise ValueError
    day, month = int(match["d"]), int(match["m"]) if match["m"].isdigit() else _MONTHS.index(match["m"][:3].lower()) + 1
    if month_first and match.re is _YEAR_LAST and match["m"].isdigit():
        day, month = month, day
    clock = re.sub(r"^\d:", r"0\g<0>", match["clock"] or "00:00").upper()
    hour = time.fromisoformat(clock.removesuffix("AM").removesuffix("PM").strip())
    if clock.endswith("M"):
        hour = hour.replace(hour=hour.hour % 12 + 12 * clock.endswith("PM"))
    return datetime.combine(date(int(match["y"]), month, day), hour)
