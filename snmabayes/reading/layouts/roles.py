"""Which columns hold the sites and the values, when the options do not say."""

import re

import numpy as np

from snmabayes.errors import InputError, listing, quote
from snmabayes.reading.numbers import is_number
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Labels, Table, combine, count_distinct, first_rows, strings
from snmabayes.reading.words import ATTRIBUTE, CODE, SITE, fold, words


def is_label_column(table: Table, column: int, texts: list[int]) -> bool:
    """Whether a column holds names or codes rather than amounts."""
    name = words(table.names[column])
    named = CODE.search(name) or SITE.fullmatch(name)
    return bool(column in texts or named or has_leading_zeros(table, column))


def has_leading_zeros(table: Table, column: int) -> bool:
    cells = strings(table.sample(50).cells([column]))
    return any(re.fullmatch(r"0\d+", cell) for cell in cells)


def find_value(table: Table, free: list[int], texts: list[int], reading: Reading) -> int | None:
    """The column of values, or None if there is none and each row is a case."""
    if reading.options.value is not None:
        return table.find(reading.options.value, "value")
    candidates = [
        column
        for column in free
        if table.names[column]
        and not is_label_column(table, column, texts)
        and not ATTRIBUTE.fullmatch(words(table.names[column]))
    ]
    if len(candidates) > 1:
        raise InputError(
            f"{listing((table.names[column] for column in candidates), 12)} could each be the "
            "values. Name one with `value`. If each row is one case, `drop` them instead. If they "
            "are sites, choose one group of rows with `where`, or `drop` the column of groups."
        )
    return candidates[0] if candidates else None


def find_site(
    table: Table, candidates: list[int], keys: np.ndarray | None, reading: Reading
) -> list[int]:
    """The column that names the sites.

    `keys` has a code for each row's time, and the site should tell the rows of one time apart.
    It is None for a line list.
    """
    if reading.options.site:
        return [table.find(name, "site") for name in reading.options.site]
    labels = {column: table.labels(column) for column in candidates}
    named = [column for column in candidates if SITE.search(words(table.names[column]))]
    several_times = keys is None or keys.max() > 0
    # A column that differs in every row numbers the rows. One that never does describes the file.
    useful = [
        column
        for column in candidates
        if len(labels[column].names) > 1
        and not (several_times and len(labels[column].names) == len(table) and column not in named)
    ]
    if keys is None:
        useful = [j for j in useful if not ATTRIBUTE.fullmatch(words(table.names[j]))]
        apart = []
    else:
        apart = [j for j in useful if count_distinct(keys, labels[j].codes) == len(table)]
    pool = apart or useful or named or candidates
    if any(column in named for column in pool):
        # Keep the columns that say the same in other words, as the best name may be among them.
        pool = [j for j in pool if any(_same(labels[j], labels[i]) for i in named if i in pool)]
    elif pool and not CODE.search(words(table.names[pool[0]])) and not _is_name(table, pool[0]):
        # The groups of one site, such as ages, tell the rows apart just as well.
        pool = [*named[:1], *pool]
    if not all(_same(labels[pool[0]], labels[column]) for column in pool[1:]):
        raise InputError(
            f"{listing(map(table.column_name, pool), 12)} could each name the sites. Name one or "
            "more with `site`, and fix any other with `where`."
        )
    if not pool:
        return []
    best = max(pool, key=lambda column: _readability(labels[column], column in named))
    if len(pool) > 1:
        reading.note(f"sites are named by {quote(table.column_name(best))}. `site` names another.")
    return [best]


def _is_name(table: Table, column: int) -> bool:
    return bool(re.search(r"\b(?:name|nom|nome|nombre|naam)\b", words(table.names[column])))


def _same(one: Labels, other: Labels) -> bool:
    return np.array_equal(one.codes, other.codes)


def _readability(labels: Labels, named: bool) -> tuple[bool, bool, bool, float]:
    some = labels.names[:50]
    length = float(np.mean(list(map(len, some))))
    return "" not in labels.names, not all(map(is_number, some)), named, length


def merge_spellings(sites: Labels, keys: np.ndarray | None, reading: Reading) -> Labels:
    """Join sites that differ only in letter case or accents, unless they report side by side."""
    folded = Labels.of(np.arange(len(sites.names)), list(map(fold, sites.names)))
    if len(folded.names) == len(sites.names):
        return sites
    merged = folded.codes[sites.codes]
    if keys is not None and count_distinct(keys, merged) < count_distinct(keys, sites.codes):
        return sites
    by_use = np.argsort(-np.bincount(sites.codes), kind="stable")
    best = by_use[first_rows(combine(folded.codes[by_use]))]
    usual = {folded.codes[i]: sites.names[i] for i in best}
    names = [usual[code] for code in folded.codes]
    changed = [old for old, new in zip(sites.names, names, strict=True) if old != new]
    reading.note(f"{listing(changed)} joined the site of that name in its usual spelling.")
    return Labels.of(sites.codes, names)
