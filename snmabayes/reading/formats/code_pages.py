"""Guess a legacy encoding: the one in which the words look most like those of some language.

A table holds only a few names, on which chardet and charset-normalizer go wrong far more often.
"""

import functools
import math
from collections import Counter
from itertools import pairwise

_LANGUAGES = {
    "cp1252": "de fr es pt it sv da fi is et",
    "cp1250": "cs sk pl hu ro hr",
    "iso8859_2": "cs sk pl hr",
    "cp1254": "tr",
    "cp1257": "lt lv",
    "cp850": "de fr es pt",
    "mac_roman": "de fr es pt",
    "cp1251": "ru uk bg",
    "koi8_r": "ru",
    "cp1253": "el",
    "cp1255": "he",
    "cp1256": "ar",
    "cp874": "th",
    "cp932": "ja",
    "euc_jp": "ja",
    "gb18030": "zh",
    "cp950": "zh_Hant",
    "cp949": "ko",
}
# Each national standard puts its few thousand everyday characters in one block.
_EVERYDAY = {
    "ja": ("euc_jp", b"\xa4\xa1", b"\xcf\xd3"),
    "zh": ("gb2312", b"\xb0\xa1", b"\xd7\xf9"),
    "zh_Hant": ("big5", b"\xa4\x40", b"\xc6\x7e"),
    "ko": ("euc_kr", b"\xb0\xa1", b"\xc8\xfe"),
}
# The log odds for Western European, which is the commonest by far.
_WESTERN = 5.0


def likeliest_encoding(words: list[bytes]) -> str | None:
    scores = {}
    for encoding, languages in _LANGUAGES.items():
        try:
            texts = [word.decode(encoding) for word in words]
        except UnicodeError:
            continue
        fits = {
            language: [_fit(text, language) for text in texts] for language in languages.split()
        }
        # A list of countries mixes languages, so any word may be of another, at a price.
        best = [max(column) - 6 for column in zip(*fits.values(), strict=True)]
        # Turkish letters pass for Icelandic ones, and files in Icelandic are few.
        scores[encoding] = max(
            sum(map(max, row, best)) - 6 * (language == "is") for language, row in fits.items()
        )
        scores[encoding] += _WESTERN * (encoding == "cp1252")
    return max(scores, key=scores.__getitem__, default=None)


def _fit(word: str, language: str) -> float:
    """The log probability of a word, letter by letter."""
    letters, pairs, total = _counts(language)
    fit = -8.0 * sum(one.islower() and other.isupper() for one, other in pairwise(word))
    for before, letter in pairwise(f" {word.replace('İ', 'i').lower()} "):
        alone = letters[letter] / total + _rare(letter, language)
        fit += math.log(
            0.8 * (pairs[before, letter] + 30 * alone) / (letters[before] + 30) + 0.2 * alone
        )
    return fit


def _rare(letter: str, language: str) -> float:
    """The chance of a letter that the sample of the language may lack."""
    if language in _EVERYDAY:
        encoding, first, last = _EVERYDAY[language]
        if first <= letter.encode(encoding, "ignore") <= last:
            return 2e-4
    return 1e-4 if letter.isascii() or letter in "\u00a0\u2019\u2013°ºª«»€£µ" else 1e-6


@functools.cache
def _counts(language: str) -> tuple[Counter[str], Counter[tuple[str, str]], int]:
    """Letters and pairs of letters in the language's names for places, languages and money."""
    from babel import Locale

    locale = Locale.parse(language)
    names = [*locale.territories.values(), *locale.languages.values(), *locale.currencies.values()]
    names += [zone.get("city", "") for zone in locale.time_zones.values()]
    text = " ".join(dict.fromkeys(" ".join(names).replace("İ", "i").lower().split()))
    return Counter(text), Counter(pairwise(text)), len(text)
