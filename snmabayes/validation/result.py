"""What `validate` returns. It can be loaded and shown without PyMC."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats
from snmabayes.fit.fit import Fit
from snmabayes.paths import PathLike
from snmabayes.storage.archive import Archive, write_archive
from snmabayes.validation.headline import headline

# From best to worst. A fault that sound chains have shown outranks doubt about other chains.
VERDICTS = ("exact", "good", "caution", "inconclusive", "poor")

_MOMENTS = ("mean", "sd", "reference_mean", "reference_sd")
_LOSS = ("loss_difference", "loss_error")
# The columns of each table.
TABLES = {
    "table": (
        *("step", "question", "verdict", "mean_error", "sd_ratio", "worst_sd_ratio", "overlap"),
        *("wasserstein", "k_hat", "mc_error", "forecast_shift", "width_ratio", "outside"),
        *("removed", "p_weakest", "p_sentinel", *_LOSS),
        *("r_hat", "ess_bulk", "ess_tail", "divergences", "bfmi", "advice"),
    ),
    "links": ("step", "column", "site", *_MOMENTS, "k_hat"),
    "hyperparameters": ("step", "parameter", "site", "estimate", "lower", "median", "upper"),
    "inclusion": ("step", "site", "probability"),
    "searches": ("search", "sentinels", "candidates", "converged", "shared", "parts_at", *_LOSS),
    "paths": ("search", "site", "step"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """How far a fit can be trusted. Sites are named by their labels as text.

    Attributes:
        table: One row per step and question, with its verdict and advice. A step is the
            number of sites in the model. Columns of another question are empty.
        links: One row per step and checked coefficient of the conditional question: its
            analytic mean and sd, and the reference's.
        hyperparameters: One row per step and gamma or noise of the full question: the
            point estimate, and the posterior's median and 95 % interval.
        inclusion: By step and site, the probability of being among the k strongest.
        searches: One row for the fit's search and for each careful one: its sentinels, the
            last step that its path has in common with the fit's, and the fit's held-out loss
            less its own, with a standard error.
        paths: By search and site, the step at which it was removed; up to k, its rank.
        sentinels: Those of the fit that was checked.
        fingerprint: A hash of that fit, whose start its report shows; see `belongs_to`.
        settings: The options of `validate` that reproduce this, as JSON values.
        notes: What was left unchecked, and why.
    """

    table: pd.DataFrame
    links: pd.DataFrame
    hyperparameters: pd.DataFrame
    inclusion: pd.DataFrame
    searches: pd.DataFrame
    paths: pd.DataFrame
    sentinels: tuple[str, ...]
    fingerprint: str
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    _extent: Mapping[str, int]

    @property
    def verdict(self) -> str:
        """The worst row's: "exact", "good", "caution", "inconclusive" or "poor"."""
        return worst(self.table["verdict"])

    @property
    def headline(self) -> str:
        """The verdict in words, with what was checked and what was not."""
        return headline(self.verdict, self.table, self.searches, self._extent)

    def belongs_to(self, fit: Fit) -> bool:
        """Whether this is a check of that fit: the same data, model, path and k."""
        return self.fingerprint == fingerprint_of(fit)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file that `load` reads back."""
        # Numeric columns become arrays, and text goes into the header.
        arrays: dict[str, Floats] = {}
        tables = {}
        for name in TABLES:
            table = getattr(self, name)
            numbers = table.select_dtypes("number")
            arrays |= {f"{name}_{column}": numbers[column].to_numpy() for column in numbers}
            tables[name] = [[c, None if c in numbers else table[c].tolist()] for c in table]
        header = {
            "tables": tables,
            "sentinels": self.sentinels,
            "digest": self.fingerprint,
            "settings": dict(self.settings),
            "notes": self.notes,
            "extent": dict(self._extent),
        }
        write_archive(path, "validation", header, arrays)

    def __repr__(self) -> str:
        rows = [
            fill(
                f"{row.step:>4}  {row.question:<12} {row.verdict:<13} {row.advice}",
                100,
                subsequent_indent=" " * 33,
            )
            for row in self.table.itertuples()
        ]
        notes = [fill(f"note: {note}", 100, subsequent_indent=" " * 6) for note in self.notes]
        heading = f"step  {'question':<12} {'verdict':<13} advice"
        return "\n".join([fill(f"{self.verdict}: {self.headline}", 100), heading, *rows, *notes])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = self.table[["step", "question", "verdict", "advice"]].to_html(index=False)
        notes = "".join(f"<p>Note: {escape(note)}</p>" for note in self.notes)
        return f"<p><b>{self.verdict}</b>: {self.headline}</p>{table}{notes}"


def load_validation(path: PathLike) -> Validation:
    """Read what `Validation.save` wrote, and refuse any other file."""
    return unpack_validation(Archive.read(path, "validation"))


def unpack_validation(archive: Archive) -> Validation:
    header, arrays = archive.header, archive.arrays
    tables = {
        name: pd.DataFrame(
            {
                column: arrays[f"{name}_{column}"] if text is None else pd.Series(text, dtype=str)
                for column, text in header["tables"][name]
            }
        )
        for name in header["tables"]
    }
    return Validation(
        # Format 1 has no searches and no paths.
        **{name: tables.get(name, pd.DataFrame(columns=list(TABLES[name]))) for name in TABLES},
        sentinels=tuple(header["sentinels"]),
        fingerprint=header["digest"],
        settings=header["settings"],
        notes=tuple(header["notes"]),
        _extent=header.get("extent", {}),
    )


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=VERDICTS.index)


def fingerprint_of(fit: Fit) -> str:
    """A hash of what a fit was given and what it chose, which rounding error cannot change."""
    panel = fit.design.panel
    # The search's tempering shows in the path, and the hashes of format 1 lack it.
    model = {name: v for name, v in fit.model.to_dict().items() if name != "search_tempering"}
    declared = [model, list(map(str, fit.sites)), fit.path.order.tolist(), fit.k]
    digest = hashlib.sha256(json.dumps(declared, sort_keys=True).encode())
    values = np.hstack([panel.values, panel.covariates]).astype("<f8")
    digest.update(np.where(np.isnan(values), np.inf, values).tobytes())
    return digest.hexdigest()
