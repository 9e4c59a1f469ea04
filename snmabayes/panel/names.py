"""Find a fit's sites among the columns of new data."""

import difflib

import pandas as pd

from snmabayes.errors import InputError, listing, quote, warn
from snmabayes.reading.words import bare_code, matches


def respelled(frame: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    """The table with its columns named as text, and spelled as in `labels` where they match.

    Names match as written, or else in spite of letter case, accents and leading zeros.
    """
    names, known = [*map(str, frame.columns.tolist())], {*map(str, labels.tolist())}
    if known.issuperset(names):
        return frame.set_axis(names, axis="columns")
    forms: dict[str, list[str]] = {}
    for label in known:
        forms.setdefault(bare_code(label), []).append(label)
    spellings: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        if name not in known and len(found := forms.get(bare_code(name), [])) == 1:
            spellings.setdefault(found[0], []).append(position)
    exact, spare = set(names), []
    for label, positions in spellings.items():
        others = listing(names[position] for position in positions)
        if label in exact:
            warn(f"the new data has {others} beside {quote(label)}, and only the latter is read")
            spare += positions
        elif len(positions) > 1:
            raise InputError(f"{others} could each be the site {quote(label)}; spell it one way")
        else:
            names[positions[0]] = label
    kept = pd.RangeIndex(len(names)).difference(spare)
    return frame.set_axis(names, axis="columns").iloc[:, kept]


def position(label: object, sites: pd.Index) -> int:
    """Where a site that a user named is among `sites`."""
    if len(found := matches(str(label), list(sites.map(str)))) != 1:
        raise InputError(f"the fit has no site {quote(label)}{nearest(str(label), sites)}")
    return found[0]


def nearest(name: str, others: pd.Index) -> str:
    """A suggestion to end a message with, if one of `others` is much like `name`."""
    forms = {bare_code(other): other for other in others[:5000].map(str)}
    close = difflib.get_close_matches(bare_code(name), forms, n=1)
    return f". Is {quote(name)} the same as {quote(forms[close[0]])}?" if close else ""
