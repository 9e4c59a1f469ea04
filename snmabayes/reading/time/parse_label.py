"""What one time label says, before the rest of its column settles what is in doubt."""

import functools
import re
from collections import defaultdict
from typing import NamedTuple

from snmabayes.reading.words import fold

_ENGLISH = "january february march april may june july august september october november december"
# Croatian is absent: its names for the months are Polish and Czech names for other months.
_LANGUAGES = "de de_AT fr es pt it nl ca ro sv da nb fi pl cs sk hu el tr ru uk"
_WEEK = r"(?:w|wk|week|kw|cw|ew|se|s|sem|semana|semaine|settimana|woche|epi ?week|v|uge|uke)"
_CLOCK = re.compile(
    r"(?:t|,? )(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?"
    r"(?:z|utc|gmt|[+-]\d\d:?(?:\d\d)?)?$"
)
_FILLER = re.compile(
    r"(?<=\d)(?:st|nd|rd|th|er|o)\b|\b(?:de|del|of|week (?:ending|of|starting|beginning)|w/[ec])\b"
    r"|^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b"
)
# kind: (pattern, the order of its groups as year, part, day)
_FORMS = [
    ("day", r"(\d{4})[-/. ] ?(\d\d?)[-/. ] ?(\d\d?)\.?", (0, 1, 2)),
    ("day", r"(\d{4})-(\d\d)-(\d\d)(?:/| to | - )\d{4}-\d\d-\d\d", (0, 1, 2)),
    ("day", r"(\d{4}) ?年 ?(\d\d?) ?月 ?(\d\d?) ?日", (0, 1, 2)),
    ("either", r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)", (2, 0, 1)),
    ("week", rf"(\d{{4}})[-/., ]*{_WEEK}[-. ]*(\d\d?)", (0, 1)),
    ("week", rf"{_WEEK}[-. ]*(\d\d?)[-/., ]+(\d{{4}})", (1, 0)),
    ("weekday", r"(\d{4})-?w(\d\d)-?([1-7])", (0, 1, 2)),
    ("quarter", r"(\d{4})[-/ ]*[qt]([1-4])", (0, 1)),
    ("quarter", r"[qt]([1-4])[-/ ]*(\d{4})", (1, 0)),
    ("month", r"(\d{4})[- ]?m(\d\d?)", (0, 1)),
    ("pair", r"(\d{4})[-/ ](\d\d?)", (0, 1)),
    ("pair", r"(\d\d?)[-/](\d{4})", (1, 0)),
    ("dotted", r"(\d{4})\.(?!00)(\d\d)", (0, 1)),
    ("dotted", r"(\d\d?)\.(\d{4})", (1, 0)),
    ("counted", rf"(?:{_WEEK}|day|month|step|t|q)[-. ]*(\d{{1,6}})", (0,)),
    ("number", r"(-?\d{1,15})(?:\.0+)?", (0,)),
    ("fraction", r"(\d{5})[.,]\d+", (0,)),
]
_PATTERNS = [(kind, re.compile(pattern, re.ASCII), order) for kind, pattern, order in _FORMS]
_DATES = {"day", "either", "week", "weekday", "quarter", "month", "short month", "pair"}


class Stamp(NamedTuple):
    """The figures of a label.

    `part` is the month, week or quarter. In an "either" date `part` and `day` are as written,
    and may be the other way round. A "pair" is a year with a week or a month. A kind without
    a year has its one figure in `year`. `short` says that the year was written without its century.
    """

    kind: str
    year: int
    part: int = 1
    day: int = 1
    seconds: int = 0
    short: bool = False


def is_date(label: str) -> bool:
    """Whether the label is a date, and could not be taken for a plain number."""
    if len(label) < 5 or label.isdecimal() or not re.search(r"\d\d", label):
        return False
    stamp = parse_stamp(label)
    return stamp is not None and stamp.kind in _DATES


@functools.lru_cache(maxsize=1024)
def parse_stamp(label: str) -> Stamp | None:
    if len(label) > 60:
        return None
    # R puts an X before a header that starts with a digit. Agencies flag provisional periods.
    text = re.sub(r"^x(?=\d)|^'| ?[*†‡]+$| ?\([a-z]\)$| \[yr\d+\]$", "", fold(label))
    text = re.sub("[\u2010-\u2015]", "-", text)
    seconds = 0
    if timing := _CLOCK.search(text):
        hour, minute, second = (int(part or 0) for part in timing.groups()[:3])
        if hour > 23 or minute > 59 or second > 59:
            return None
        if timing[4]:
            hour = hour % 12 + 12 * (timing[4] == "pm")
        text, seconds = text[: timing.start()], 3600 * hour + 60 * minute + second
    for attempt in (text, _FILLER.sub("", text).strip(" ,")):
        for kind, pattern, order in _PATTERNS:
            if match := pattern.fullmatch(attempt):
                year, part, day = [*(int(match[i + 1]) for i in order), 1, 1][:3]
                short = kind == "either" and len(match[3]) == 2
                return Stamp(kind, year, part, day, seconds, short)
    return _with_month_name(attempt, seconds)


def _with_month_name(text: str, seconds: int) -> Stamp | None:
    figures, names = re.findall("[0-9]+", text), re.findall(r"[^\W\d]+", text)
    sizes = tuple(max(len(figure), 2) for figure in figures)
    if len(names) != 1 or sizes not in {(), (2,), (4,), (2, 2), (2, 4), (4, 2)}:
        return None
    if (month := month_number(names[0])) is None:
        return None
    numbers = list(map(int, figures))
    match sizes:
        case ():
            return Stamp("month name", month)
        case (4,):
            return Stamp("month", numbers[0], month)
        case (2,):
            stamp = Stamp("short month", numbers[0], month, short=True)
            return stamp if len(figures[0]) == 2 else None
        case (4, 2):
            return Stamp("day", numbers[0], month, numbers[1], seconds)
    return Stamp("day", numbers[1], month, numbers[0], seconds, short=sizes == (2, 2))


def month_number(name: str) -> int | None:
    for number, english in enumerate(_ENGLISH.split(), 1):
        if name in (english, english[:3]) or (name, number) == ("sept", 9):
            return number
    return _foreign_months().get(name)


@functools.cache
def _foreign_months() -> dict[str, int]:
    from babel.dates import get_month_names

    # Windows abbreviates März as Mrz, which is not in the locale data.
    meanings: dict[str, set[int]] = defaultdict(set, mrz={3}, maerz={3})
    stems: dict[str, set[int]] = defaultdict(set)
    for language in _LANGUAGES.split():
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for number, name in get_month_names(width, context, language).items():
                    word = re.findall(r"\w+", fold(name))[-1]
                    meanings[word].add(number)
                    stems[word[:3]].add(number)
    return {word: min(found) for word, found in (stems | meanings).items() if len(found) == 1}
