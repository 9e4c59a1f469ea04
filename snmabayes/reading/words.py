"""Labels: how they are cleaned, matched and quoted, and the words that give them a role."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from snmabayes.errors import listing, quote

_UNITS = {
    "date": "date|datum|fecha|data|dato|dt|time|timestamp|datetime|zeit|zeitraum|tiempo|tempo"
    "|period|periode|periodo|onset",
    "year": "year|yr|jahr|annee|ano|anio|anno|jaar|rok|vuosi",
    "quarter": "quarter|quartal|trimestre|kwartaal",
    "month": "month|monat|mois|mes|mese|maand|manad|miesiac",
    "week": "week|wk|woche|semaine|semana|settimana|vecka|uke|uge|tydzien|viikko|kw",
    "day": "day|tag|jour|dia|giorno|dag",
    "step": "step|index|biweek",
}
_QUALIFIERS = (
    "of|the|de|del|da|do|du|der|di|epi|epidemiologic(?:al|a)?|epidemiologique|mmwr|iso|cdc"
    "|calendar|kalender|melde|berichts?|report(?:ed|ing)?|rep|notific[a-z]+|number|num|no|nr"
    "|start(?:ing)?|end(?:ing|ed)?|beginning|commencing"
)
_ANY_UNIT = "|".join(_UNITS.values())
_TIME_NAME = re.compile(f"(?:{_QUALIFIERS})*(?:{_ANY_UNIT})(?:{_QUALIFIERS}|{_ANY_UNIT})*")
# "year_week" holds weeks and "week_ending_date" dates, so the finer unit is looked for first.
_UNIT_IN_NAME = {
    unit: re.compile(
        f"(?:{_QUALIFIERS}|{_ANY_UNIT})*(?:{_UNITS[unit]})(?:{_QUALIFIERS}|{_ANY_UNIT})*"
    )
    for unit in ("step", "day", "week", "month", "quarter", "year", "date")
}
_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)")
_WORD = re.compile(r"[^\W_]+")


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


SITE = _any_word(
    "sites?|locations?|place|regions?|regione|regiao|areas?|districts?|distrito|county|state|estado"
    "|provinc[a-z]+|country|countries|city|town|municip[a-z]+|commune|comune|gemeente|gemeinde"
    "|canton|kanton|[a-z]*kreis|bundesland|land|ort|depart[ae]ment[a-z]*|pays|pais|jurisdiction"
    "|geo|geography|entity|station|hospital|clinic|fips|nuts|uf"
)
CODE = _any_word("id|uid|code|codigo|codice|cod|key|fips|nuts|zip|postcode|ibge|ags|geocode")
# Numbers that describe a site or a person, and so are never the values of the panel.
ATTRIBUTE = re.compile(
    r"age(?: years| in years)?|alter|edad|idade|sex|gender|lat|latitude|lon|long|lng|longitude"
    r"|population|pop(?: data)?(?: \d+)?|einwohner|poblacion|populacao"
)
EPISODE = re.compile("episodes?(?: id)?")
RUN = re.compile("(?:season|saison|temporada|stagione|run|cascade|outbreak|wave)(?: id)?")
REMARK = _any_word(
    "notes?|comments?|remarks?|footnotes?|source|status|flags?|weekday|season|saison"
    "|bemerkung(?:en)?|anmerkung(?:en)?|kommentar|notas?|observa[a-z]+|remarques?"
)
TOTAL = _any_word("(?:sub)?tota(?:l|ls|le|li|les|al|lt|ux)|(?:ins)?gesamt|(?:gesamt)?summe|ogolem")
# These also name real places, so the numbers have to agree before one is taken for a total.
MAYBE_TOTAL = re.compile(
    r"sum|suma|soma|somme|overall|alle|tous|todos|todas|tutti|ensemble|razem|celkem|all(?: \w+)?"
)
SUMMARY = re.compile("mean|average|median|min|max|mittelwert|durchschnitt|moyenne|media|promedio")
FOOTNOTE = re.compile(
    r"[#*†‡©]|(?:data )?(?:sources?|notes?|fonte|fuente|quelle|bron|notas?|stand|(?:last )?updated"
    r"|generated|exported|extracted|downloaded)\b[^:]*:",
    re.IGNORECASE,
)


def clean(label: str) -> str:
    """Undo what editors and spreadsheets do to a label, and nothing else."""
    if not (label.isascii() and label.isprintable()):
        label = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", label))
        label = " ".join(label.split())
    if label.startswith('="') and label.endswith('"'):
        return label[2:-1]
    return label[1:] if label.startswith(("'=", "'+", "'-", "'@")) else label


def fold(label: str) -> str:
    """The label without letter case, accents, underscores or runs of spaces."""
    if not label.isascii():
        parts = unicodedata.normalize("NFKD", label)
        label = "".join(part for part in parts if not unicodedata.combining(part))
    return " ".join(label.casefold().replace("_", " ").split())


def words(label: str) -> str:
    """The folded words of a label, one space apart: "dateRep (ISO)" gives "date rep iso"."""
    return " ".join(_WORD.findall(fold(_JOINT.sub(" ", label))))


def time_unit(name: str, *, loosely: bool = False) -> str | None:
    """The unit that a column's name speaks of: "week" for "MMWR Week".

    The whole name must be about time, as "Day, South Dakota" is a site. With `loosely`, one word
    is enough.
    """
    parts = words(name).split()
    for part in ["".join(parts), *(parts if loosely else [])]:
        if len(part) < 40 and _TIME_NAME.fullmatch(part):
            return next(unit for unit, pattern in _UNIT_IN_NAME.items() if pattern.fullmatch(part))
    return None


def matches(wanted: str, labels: Sequence[str]) -> list[int]:
    """Where `wanted` is among the labels: as written, or else folded, or else as a number."""
    wanted = clean(wanted.strip())
    for form in (str, fold, bare_code):
        target = form(wanted)
        if found := [i for i, label in enumerate(labels) if form(label) == target]:
            return found
    return []


def bare_code(label: str) -> str:
    """A whole number without the zeros that spreadsheets add and lose; other labels folded."""
    number = re.fullmatch(r"0*(\d+)(?:\.0+)?", label)
    return number[1] if number else fold(label)


def choices(wanted: str, labels: Sequence[str]) -> str:
    """What to tell someone who asked for a label that is not there."""
    close = difflib.get_close_matches(wanted, labels[:5000], n=1)
    return f"Did you mean {quote(close[0])}?" if close else f"It has {listing(labels, 12)}."
