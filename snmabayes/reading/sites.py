"""A table of facts about sites: cost, region, weight, coordinates and population."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, counted, listing, quote, warn
from snmabayes.reading.formats.source import Source, read_table, source_name
from snmabayes.reading.numbers import is_mark, is_number, read_numbers, text_columns
from snmabayes.reading.options import Reading, check_options
from snmabayes.reading.table import Table
from snmabayes.reading.words import CODE, SITE, TOTAL, bare_code, words

_NAMES = {
    "cost": r"(?:costs?|kosten|cout|costo|coste|custo)(?: (?:in )?(?:eur|usd|gbp))?",
    "region": "region|regiao|regione|regio",
    "weight": "weights?|gewicht|poids|peso",
    "latitude": "lat|latitude|latitud|latitudine|breite|breitengrad",
    "longitude": "lon|long|lng|longitude|longitud|longitudine|lange|langengrad",
    "population": r"(?:pop|population|einwohner|poblacion|populacao|popolazione)(?: \d{4})?",
}
_RANGES = {"latitude": (-90, 90), "longitude": (-180, 360)}
# The command line has no flags for this file, so each option has an edit that does as well.
_BY_HAND = {
    "decimal": "write the numbers without thousands marks, and never with just three decimals",
    "encoding": "save the file as UTF-8",
    "sheet": "save that sheet as a file of its own",
    "site": "give the table a column with the panel's names",
}
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}


def read_sites(
    source: Source,
    *,
    sites: Iterable[str] | None = None,
    site: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a table with one row for each site.

    Args:
        source: As for `read_panel`, like `sheet`, `encoding` and `decimal`.
        sites: A panel's labels. The result then has exactly these rows, in this order. A site
            that the table lacks gets missing values and a `DataWarning`.
        site: The column of labels. By default it is the one that matches most of `sites`.

    Returns:
        A DataFrame indexed by "site". The columns that are recognised are named `cost`, `region`,
        `weight`, `latitude`, `longitude` and `population`. The others keep their names.
    """
    options = check_options(site=site, sheet=sheet, encoding=encoding, decimal=decimal)
    reading = Reading(source_name(source), options, by_hand=_BY_HAND)
    wanted = None if sites is None else list(sites)
    with reading.naming_errors():
        table = read_table(source, reading, of_sites=True)
        columns = _label_columns(table, wanted, reading)
        table, labels = _labelled_rows(table, columns, reading)
        facts = _facts(table.without(columns), reading)
        frame = pd.DataFrame(facts, pd.Index(labels, name="site"))
        if wanted is not None:
            frame = _in_order(frame, wanted, reading)
    frame.attrs["notes"] = reading.messages()
    for note in frame.attrs["notes"]:
        warn(note)
    return frame


def _role(name: str) -> str | None:
    return next((role for role, names in _NAMES.items() if re.fullmatch(names, words(name))), None)


def _label_columns(table: Table, wanted: list[str] | None, reading: Reading) -> list[int]:
    if reading.options.site:
        return [table.find(name, "site") for name in reading.options.site]
    free = [j for j, name in table.names.items() if _role(name) in (None, "region")][:100]
    if not free:
        raise InputError("no column names the sites. Add one, or name it with `site`.")
    texts = text_columns(table, free)
    targets = {bare_code(str(label)) for label in wanted or []}

    def merit(column: int) -> tuple[int, bool, bool, bool, bool]:
        labels, name = table.labels(column).names, words(table.names[column])
        matched = len(targets & set(map(bare_code, labels)))
        named = bool(SITE.search(name) or CODE.search(name) or name == "name")
        return matched, len(labels) == len(table), name != "region", named, column in texts

    return [max(free, key=merit)]


def _labelled_rows(table: Table, columns: list[int], reading: Reading) -> tuple[Table, list[str]]:
    labels = table.labels(*columns)
    if totals := [name for name in labels.names if TOTAL.fullmatch(words(name))]:
        reading.leave_out(f"the total {listing(totals)}")
        table = table.keep(~labels.rows_with(totals))
        labels = table.labels(*columns)
    if "" in labels.names:
        row = table.row_name(labels.first_row(""))
        raise InputError(f"{row} has no site. Fill it in, or name another column with `site`.")
    if twice := [labels.names[i] for i in np.flatnonzero(np.bincount(labels.codes) > 1)]:
        raise InputError(
            f"duplicate site names: {listing(twice)}. Keep one row for each, or name another "
            "column with `site`."
        )
    if not len(table):
        raise InputError("no site is left.")
    return table, labels.names


def _facts(table: Table, reading: Reading) -> dict[str, np.ndarray]:
    roles = {column: _role(name) for column, name in table.names.items()}
    names = {column: role or table.column_name(column) for column, role in roles.items()}
    if twice := [name for name, number in Counter(names.values()).items() if number > 1]:
        columns = listing(table.names[j] for j, name in names.items() if name == twice[0])
        raise InputError(f"{columns} could each be the {twice[0]}. Rename all but one.")
    facts = {}
    for column, role in roles.items():
        if role in (None, "region"):
            facts[names[column]] = _as_written(table, column, reading, numeric=role is None)
        else:
            facts[names[column]] = _amounts(table, column, str(role), reading)
    return facts


def _amounts(table: Table, column: int, role: str, reading: Reading) -> np.ndarray:
    if role in _RANGES and reading.options.decimal is None:
        # No coordinate reaches a thousand, so 51,517 has a decimal mark.
        comma = any("," in label for label in table.labels(column).names)
        options = replace(reading.options, decimal="," if comma else ".")
        reading = replace(reading, options=options)
    written = [label for label in table.labels(column).names if re.search("[.,]", label)]
    if role == "population" and written and reading.options.decimal is None:
        # People are counted in whole numbers, so 330.000 has a thousands mark.
        for mark, decimal in (".,", ",."):
            if not table.grid.typed and all(_GROUPED[mark].fullmatch(cell) for cell in written):
                reading.note(f"the population {quote(written[0])} was read with a thousands mark.")
                reading = replace(reading, options=replace(reading.options, decimal=decimal))
    values = read_numbers(table, [column], reading).values[:, 0]
    low, high = _RANGES.get(role, (0, np.inf))
    if len(wrong := np.flatnonzero((values < low) | (values > high))):
        allowed = f"from {low} to {high}" if role in _RANGES else "0 or more"
        raise InputError(
            f"the {role} in {table.row_name(wrong[0])} is {values[wrong[0]]:g}, not {allowed}."
        )
    return values


def _as_written(table: Table, column: int, reading: Reading, *, numeric: bool) -> np.ndarray:
    """Numbers if that loses nothing, and otherwise text, so that codes keep their zeros."""
    labels = table.labels(column)
    written = [name for name in labels.names if name and not is_mark(name)]
    coded = CODE.search(words(table.names[column])) or any(re.match(r"0\d", n) for n in written)
    if numeric and written and not coded and all(map(is_number, written)):
        try:
            return read_numbers(table, [column], reading).values[:, 0]
        except InputError:
            pass  # A column that nothing here uses is no reason to refuse the file.
    return np.array([name or None for name in labels.names], dtype=object)[labels.codes]


def _in_order(frame: pd.DataFrame, wanted: list[str], reading: Reading) -> pd.DataFrame:
    """Match as written, and then in spite of letter case, accents and leading zeros."""
    exact = set(frame.index) & set(map(str, wanted))
    others = [label for label in frame.index if label not in exact]
    forms = Counter(map(bare_code, others))
    loose = {bare_code(label): label for label in others if forms[bare_code(label)] == 1}
    found = [
        label if label in exact else loose.pop(bare_code(label), None) for label in map(str, wanted)
    ]
    absent = [label for label, match in zip(wanted, found, strict=True) if match is None]
    if wanted and len(absent) == len(wanted):
        raise InputError(
            f"no label matches a site of the panel: the table has {quote(frame.index[0])} and the "
            f"panel {quote(wanted[0])}. Name the column of labels with `site`."
        )
    if absent:
        reading.note(f"no row for {counted(len(absent), 'site')} of the panel: {listing(absent)}.")
    if len(spare := frame.index.difference(list(filter(None, found)), sort=False)):
        reading.leave_out(f"{counted(len(spare), 'site')} not in the panel ({listing(spare)})")
    return frame.reindex(found).set_axis(pd.Index(wanted, name="site"))
