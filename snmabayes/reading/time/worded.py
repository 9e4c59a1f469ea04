"""Times with words of any language around them, known by the pattern that their labels share."""

import re
from collections import Counter
from collections.abc import Sequence

from snmabayes.reading.time.parse_label import parse_stamp
from snmabayes.reading.words import fold

_LANGUAGES = (
    "de fr es pt it nl ro sv da nb fi et lt lv pl cs sk sl hr hu el tr ru uk id vi th ar ko"
)


def without_words(labels: Sequence[str]) -> dict[str, str]:
    """A plain form for labels that differ only in their figures, if most are such and unknown.

    "År 2020 Vecka 49" gives "2020 W49", and "01週" gives "Week 1".
    """
    patterns = [re.sub(r"\d+", "0", fold(label)) for label in labels]
    counts = Counter(pattern for pattern in patterns if "0" in pattern)
    if 2 * max(counts.values(), default=0) < max(len(labels), 1):
        return {}
    pattern = counts.most_common(1)[0][0]
    alike = [label for label, own in zip(labels, patterns, strict=True) if own == pattern]
    if not re.search(r"[^\W\d]", pattern) or any(map(parse_stamp, alike[:20])):
        return {}
    figures = [[int(n) for n in re.findall(r"\d+", fold(label))] for label in alike]
    if not 1900 <= figures[0][0] <= 2100:
        figures = [each[::-1] for each in figures]
    dated = all(1900 <= each[0] <= 2100 for each in figures)
    weekly = speaks_of_weeks(pattern)
    week = "EW" if re.search(r"\b(epi|mmwr|cdc)", pattern) else "W"
    form = {
        (1, False): "Week {}" if weekly else "Step {}",
        (1, True): "{}",
        (2, True): f"{{}} {week}{{:02}}" if weekly else "{} {:02}",
        (3, True): "{}-{:02}-{:02}",
    }.get((len(figures[0]), dated))
    plain = (form.format(*each) for each in figures) if form else ()
    return dict(zip(alike, plain, strict=False))


def speaks_of_weeks(text: str) -> bool:
    """Whether a word starts as some language's word for a week does."""
    from babel.units import format_unit

    text = fold(text)
    if "週" in text or "周" in text:
        return True
    starts = {word[:4] for word in re.findall(r"[^\W\d]+", text)}
    for language in ("en", *_LANGUAGES.split()):
        week = re.findall(r"[^\W\d]+", fold(format_unit(1, "duration-week", locale=language)))[0]
        if week[:4] in starts:
            return True
    return False
