"""Site names that are none, being marks of a missing value, or that two places share."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from snmabayes.errors import listing
from snmabayes.reading.numbers import is_mark
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Labels, Table, combine, count_distinct, first_rows
from snmabayes.reading.words import ATTRIBUTE, words


def missing_names(names: Sequence[str], reading: Reading) -> list[str]:
    """The marks among names. NA among short codes is Namibia, and Nan among names is a province."""
    # "0-4" may be an age group.
    marks = [name for name in names if is_mark(name) and not re.search("[1-9]", name)]
    others = [name for name in names if name and name not in marks]
    if not (marks and others):
        return []

    def is_place(mark: str) -> bool:
        if re.search(r"\w{5}|\w\w ", mark):
            return True  # "Unknown" is where an agency books real cases.
        alike = (
            (name.isupper(), name.islower()) == (mark.isupper(), mark.islower())
            and not name.isdecimal()
            and (len(mark) == 3 or len(name) <= 3)
            for name in others
        )
        return mark.isalpha() and len(mark) <= 3 and mark != "NaN" and 2 * sum(alike) > len(others)

    places = list(filter(is_place, marks))
    if (doubtful := [name for name in places if len(name) > 1]) and not reading.before:
        reading.note(f"{listing(doubtful)} stayed a site. If it is none, leave it out with `drop`.")
    return [name for name in marks if name not in places]


def numbered(names: list[str], reading: Reading) -> list[str]:
    """Tell the columns or rows of one name apart by their order, if few names repeat."""
    counts, seen = Counter(names), Counter[str]()
    twice = [name for name, count in counts.items() if count > 1]
    known = reading.hint("namesakes") or []
    if alone := [name for name in known if counts[name] == 1]:
        reading.note(f"the fit has two places named {listing(alone)}. This was taken as the first.")
    if not twice or 2 * len(set(twice) - set(known)) > len(counts):
        return names
    reading.settled["namesakes"] = twice
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    _tell([new for new, old in zip(distinct, names, strict=True) if old in twice], reading)
    return distinct


def told_apart(
    table: Table, sites: Labels, keys: np.ndarray, columns: list[int], reading: Reading
) -> Labels:
    """Add a code or a region to the few names that have two rows for one of the `keys`.

    The column must never change within any other site, as an age group or a version would.
    """
    name, shared = reading.hint("namesakes_by") or (None, [])
    cells = combine(keys, sites.codes)
    repeated = {sites.names[i] for i in np.unique(sites.codes[np.bincount(cells)[cells] > 1])}
    combined = reading.options.aggregate or any(kept[1:] for kept in reading.options.where.values())
    if combined or not (twice := repeated | (set(shared) & set(sites.names))):
        return sites
    among, few = sites.rows_with(twice), 2 * len(repeated - set(shared)) <= len(sites.names)
    for column in sorted(columns[:30], key=lambda j: table.names[j] != name) if few else ():
        labels = table.labels(column)
        places = combine(sites.codes, labels.codes)
        steady = len(np.unique(places[~among])) == len(sites.names) - len(twice)
        # Each place has its own label, or at least one that other sites do not all share.
        varied = len(np.unique(labels.codes[~among])) > 1 and places.max() < 4 * len(sites.names)
        known = table.names[column] == name
        if (
            steady
            and not ATTRIBUTE.fullmatch(words(table.names[column]))
            and (known or (varied and repeated))
            and count_distinct(keys, places) == len(table)
        ):
            rows = first_rows(places)
            names = [f"{sites.at(i)} ({labels.at(i)})" if among[i] else sites.at(i) for i in rows]
            reading.settled["namesakes_by"] = [table.names[column], sorted({*twice, *shared})]
            _tell([new for new, row in zip(names, rows, strict=True) if among[row]], reading)
            return Labels.of(places, names)
    # With nothing else to go by, a name that has the same number of rows at every time is several.
    sizes = np.bincount(cells)[cells][among]
    regular = keys.max() > 1 or reading.hint("namesakes")
    if few and regular and not columns and sizes.min() == sizes.max() > 1:
        places = combine(sites.codes, pd.Series(cells).groupby(cells).cumcount().to_numpy())
        return Labels.of(places, numbered(list(map(sites.at, first_rows(places))), reading))
    return sites


def _tell(names: list[str], reading: Reading) -> None:
    if not (reading.hint("namesakes") or reading.hint("namesakes_by")):
        reading.note(f"places with a duplicate name were kept apart, as {listing(names)}.")
