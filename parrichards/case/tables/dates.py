"""Dates in their common spellings."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
"""Where the year, the month and the day stand."""

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$", re.ASCII | re.I
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?", re.ASCII)
_PARTS = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/., ]{1,2}(\d\d?|[a-z]{3,9})[-/., ]{1,2}(\d{1,4})\.?", re.ASCII)
_PACKED_DAY = re.compile(r"((?:1[7-9]|2[01])\d\d)(\d\d)(\d\d)", re.ASCII)
_PACKED = re.compile(_PACKED_DAY.pattern + r"(?:[t ]?(\d\d):?(\d\d)?(\d\d)?)?", re.ASCII)
# 20240131, once a spreadsheet has taken it for a number.
_AS_NUMBER = re.compile(r"\d{8}(?:\d\d){0,2}[.,]0|\d\d(?:[., \xa0\u202f]\d{3}){2}", re.ASCII)
_JOINED = re.compile(r"(\d\d?)([a-z]{3})(\d{4}|\d\d)", re.ASCII)


def readings(cell: str) -> dict[str, datetime]:
    """The moment that a cell names, under each of the ORDERS with which it names one."""
    if len(cell) > 60:
        return {}
    if _ISO.fullmatch(cell):  # by far the commonest, so taken the quick way
        with suppress(ValueError):
            return dict.fromkeys(ORDERS, datetime.fromisoformat(cell))
    if _AS_NUMBER.fullmatch(cell):
        cell = re.sub(r"[.,]0$|\D", "", cell)
    if packed := _PACKED.fullmatch(cell):  # and so are weather services' 20240131
        with suppress(ValueError):
            return dict.fromkeys(ORDERS, datetime.fromisoformat("{}-{}-{} {}:{}:{}".format(*packed.groups("00"))))
    text = _WEEKDAY.sub("", " ".join(cell.lower().split()))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)
    since, zone = timedelta(), None
    if packed := _PACKED.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*packed.groups("00"))
    if clock := CLOCK.search(text):
        hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
        since = timedelta(
            hours=hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour, minutes=minute, seconds=second
        )
        if minute > 59 or second >= 61 or since > timedelta(days=1) or (clock[4] and hour > 12):
            return {}
        text, zone = re.sub(r"(?<=\d)t$|,? $", "", text[: clock.start()]), clock[5]
    parts = _PARTS.fullmatch(text) or _JOINED.fullmatch(text) or _PACKED_DAY.fullmatch(text)
    found = {}
    for order, (year, month, day) in _arrangements(parts.groups(), text).items() if parts else ():
        try:
            found[order] = datetime(full_year(year), month_number(month) or 0, int(day), tzinfo=_zone(zone)) + since
        except (ValueError, OverflowError):
            continue
    return found


def _arrangements(parts: tuple[str, ...], text: str) -> dict[str, tuple[str, ...]]:
    def arranged(order: str) -> tuple[str, ...]:
        return tuple(parts[k] for k in ORDERS[order])

    if parts[0].isdigit() and len(parts[0]) == 4:
        return dict.fromkeys(ORDERS, arranged("year-first"))
    if parts[0].isalpha() or parts[1].isalpha():
        return dict.fromkeys(ORDERS, arranged("month-first" if parts[0].isalpha() else "day-first"))
    if "." in text:  # only those who put the day first write dates with full stops
        return {"day-first": arranged("day-first")}
    return {order: arranged(order) for order in ORDERS if order != "year-first" or len(parts[2]) <= 2}


def full_year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) >= 69 else 2000)


def month_number(word: str) -> int | None:
    if word.isdigit():
        return int(word)
    return next((k for k, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word.lower())), None)


def _zone(text: str | None) -> timezone | None:
    if text is None or text.isalpha():
        return None if text is None else UTC
    minutes = 60 * int(text[1:3]) + int(text[3:].lstrip(":") or 0)
    return timezone(timedelta(minutes=-minutes if text[0] == "-" else minutes))


def seconds_after(start: datetime, moments: list[datetime]) -> list[float]:
    """Whatever names no time zone is in that of `start`, or else of the first moment that has one."""
    zone = next((moment.tzinfo for moment in (start, *moments) if moment.tzinfo), None)
    origin = start.replace(tzinfo=start.tzinfo or zone)
    return [(moment.replace(tzinfo=moment.tzinfo or zone) - origin).total_seconds() for moment in moments]
