"""Read a panel: the steps from a source to a DataFrame, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, quote, warn
from snmabayes.reading.assembly import assemble
from snmabayes.reading.block import Block
from snmabayes.reading.checks import check_blanks, check_panel
from snmabayes.reading.false_sites import restating_sites
from snmabayes.reading.formats.source import Source, read_table, source_name
from snmabayes.reading.inspection import Inspection
from snmabayes.reading.layouts.across import (
    dated_columns,
    numbered_columns,
    plain_header,
    read_across,
)
from snmabayes.reading.layouts.down import read_down, survey
from snmabayes.reading.layouts.filters import (
    apply_where,
    drop_columns,
    refuse_unused_drops,
    total_sites,
)
from snmabayes.reading.memory import begin, keep_to_columns, record
from snmabayes.reading.numbers import text_columns, without_missing_codes
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Table


def read_panel(
    source: Source,
    *,
    time: str | Sequence[str] | None = None,
    site: str | Sequence[str] | None = None,
    value: str | None = None,
    episode: str | None = None,
    where: Mapping[str, Any] | None = None,
    drop: str | Sequence[str] | None = None,
    cumulative: bool | None = None,
    blank: str | None = None,
    freq: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    aggregate: str | None = None,
    weeks: str | None = None,
    like: Any = None,
) -> pd.DataFrame:
    """Read a file as a panel of floats, with time down and sites across.

    Each option is inferred where the file leaves no doubt. Where it does, an `InputError` names
    the option to pass. Whatever was left out or looks wrong is a `DataWarning`, and is kept in
    `panel.attrs["notes"]`. `panel.attrs["reading"]` records how the file was read.

    Args:
        source: A path, "-" for standard input, an open file or a DataFrame. CSV, TSV, workbooks,
            Parquet and netCDF are read, packed or not.
        time: The time column, or a year column with a week, quarter or month column.
        site: The column that names the sites, or several whose labels are joined.
        value: The column or netCDF variable that holds the values.
        episode: The column that names independent runs, such as seasons.
        where: Keep the rows with these values, as `{column: value}`. A list of values keeps them
            all, and adds up those of one site and time.
        drop: Sites, columns, times or episodes to leave out.
        cumulative: Whether the values are running totals, to be differenced.
        blank: "missing" or "zero": the meaning of empty cells, dashes and absent rows.
        freq: A pandas frequency to sum to, such as "W-SUN". A period covered in part is left out.
        sheet: A workbook's sheet, by name or by position from 0.
        encoding: The encoding of a text file.
        dayfirst: Whether 01/02/2024 is 1 February.
        decimal: "." or ",": the decimal mark, where 1.234 or 1,234 leaves it in doubt.
        aggregate: "sum" or "mean": how several values for one site and time, or for one period
            of `freq`, are combined. A mean is over the values that are there.
        weeks: "ISO" (from Monday) or "MMWR" (from Sunday): the calendar of numbered weeks.
        like: A fit. The file is read as the fit's own was, and goes on from its running totals.
            Other options override the fit's.

    Returns:
        A DataFrame with NaN for missing values. Its index, "time", is sorted and evenly spaced:
        dates, or integers for steps and years. With episodes it is ("episode", "time").
    """
    panel = inspect_panel(**locals()).panel
    for note in panel.attrs["notes"]:
        warn(note)
    return panel


def inspect_panel(source: Source, **options: Any) -> Inspection:
    """Read as `read_panel` does, with its options, and return what was understood.

    The notes are part of the result, so no warning is raised.
    """
    reading = begin(source_name(source), options.pop("like", None), options)
    with reading.naming_errors():
        block = _read_block(read_table(source, reading), reading)
        reading.refuse_unused("dayfirst", "weeks")
        refuse_unused_drops(block.sites, reading)
        block = _only_sites(block, reading)
        block = replace(block, values=without_missing_codes(block.values, reading))
        if block.blank.all() and reading.options.blank != "zero":
            raise InputError("every value is blank. If blanks mean no cases, set `blank` to zero.")
        check_blanks(block, reading)
        panel, step, gaps = assemble(block, reading)
        check_panel(panel, reading)
    reading.settled["layout"] = block.layout
    panel.attrs = {"notes": reading.messages(), "reading": record(reading)}
    dropped, notes = tuple(reading.dropped), tuple(reading.notes)
    return Inspection(reading.name, block.layout, step, gaps, dropped, notes, panel)


def _read_block(table: Table, reading: Reading) -> Block:
    keep_to_columns(list(map(table.column_name, table.names)), reading)
    table = drop_columns(apply_where(table, reading), reading)
    if len(dated := dated_columns(table)) > 1:
        others = sorted(set(table.names) - set(dated))
        return read_across(table, dated, text_columns(table, others), reading)
    timing, texts = survey(table, reading)
    if timing is None:
        header = plain_header(table) if next(iter(table.names)) in texts else table
        if across := dated_columns(header) or numbered_columns(header, texts, reading):
            if header.names != table.names:
                old, new = (quote(each.names[across[0]]) for each in (table, header))
                reading.note(f"the header was read as times: {old} is {new}.")
            return read_across(header, across, texts, reading)
    return read_down(table, timing, texts, reading)


def _only_sites(block: Block, reading: Reading) -> Block:
    kept = ~(total_sites(block.sites, block.values, reading) | restating_sites(block, reading))
    if kept.all():
        return block
    sites = [block.sites[i] for i in np.flatnonzero(kept)]
    return replace(block, sites=sites, values=block.values[:, kept], blank=block.blank[:, kept])
