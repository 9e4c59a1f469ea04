"""A fit as one file. docs/files.md describes the format."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats
from snmabayes.calibration.spread import Calibration
from snmabayes.errors import InputError, listing
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.model.declaration import Model
from snmabayes.model.design import Basis, Design
from snmabayes.model.regression import Hyperparameters
from snmabayes.panel.panel import Panel
from snmabayes.panel.places import Places
from snmabayes.panel.timeline import Clock, Timeline
from snmabayes.paths import PathLike
from snmabayes.selection.path import Path
from snmabayes.storage.archive import Archive, write_archive
from snmabayes.storage.labels import decode_index, encode_index

Functions = Mapping[str, Callable[[Floats], Floats]]

# For each part of a fit, the fields that are stored as "part_field", and their dimensions.
_LAYOUT: dict[str, dict[str, tuple[str, ...]]] = {
    "panel": {"values": ("row", "site"), "covariates": ("row", "covariate")},
    "timeline": {"episode": ("row",), "position": ("row",), "time": ("row",)},
    "path": {"order": ("rank",), "gamma": ("rank",), "remaining": ("rank",)},
    "hyper": {"gamma": ("sentinel",), "shared": ("shared_group",), "persistence": ("term",)},
    "posterior": {"mean": ("column", "site"), "curvature": ("origin", "covariance")},
    "fit": {"weights": ("site",)},
    "calibration": {
        "coefficients": ("feature",),
        "site_variance": ("site",),
        "site_factor": ("site",),
        "shape": ("score",),
    },
}


@dataclass(frozen=True, eq=False, repr=False)
class Stored:
    """The parts of a `Fit` that its file holds.

    Attributes:
        weights: (site,) each target's weight in the removal criterion.
        settings: The options of `select` that reproduce the path, and the reason for k,
            as JSON values.
        auto: The fields that the model left to the data.
        places: What is known of the sites: their table, outlines, and how they add up.
        reading: How the training file was read, as `read_panel` records it; None if unknown.
    """

    design: Design
    path: Path
    forecaster: Forecaster
    weights: Floats
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    auto: tuple[str, ...]
    places: Places
    reading: Mapping[str, Any] | None


def save_fit(fit: Stored, path: PathLike) -> None:
    panel, forecaster = fit.design.panel, fit.forecaster
    parts = {"panel": panel, "timeline": panel.timeline, "path": fit.path, "fit": fit}
    arrays, scalars = _arrays(parts), {}
    for each in (forecaster, *forecaster.others.values()):
        posterior = each.posterior
        parts = {"hyper": posterior.hyper, "calibration": each.calibration}
        # A Gaussian posterior is quickly rebuilt from its variances, and is the bulk of a file.
        if each is forecaster or posterior.regression.family != "gaussian":
            parts["posterior"] = posterior
        arrays |= _arrays(parts, _suffix(each.horizon))
        scalars[str(each.horizon)] = {
            "noise": float(posterior.hyper.noise),
            "tempering": float(posterior.regression.tempering),
            "converged": bool(posterior.converged),
            "recency": each.recency,
            "drift": each.drift,
        }
    arrays["input_squares"] = xr.Variable("column", forecaster.posterior.regression.squares)
    header = {
        "model": fit.design.model.to_dict(),
        "sites": encode_index(panel.sites),
        "rows": encode_index(panel.index),
        "clock": asdict(panel.timeline.clock),
        "k": len(forecaster.basis.sites),
        "horizons": scalars,
        "path": {"tempering": float(fit.path.tempering), "converged": bool(fit.path.converged)},
        "settings": dict(fit.settings),
        "notes": list(fit.notes),
        "auto": list(fit.auto),
        "places": fit.places.to_dict(),
        "reading": fit.reading,
    }
    write_archive(path, "fit", header, arrays)


def unpack_fit(archive: Archive, functions: Functions | None = None) -> dict[str, Any]:
    """The fields of `Stored`. `functions` supplies, by name, any terms that were the user's own."""
    path, (header, arrays) = archive.path, _migrated(archive)

    fields = partial(_fields, arrays)

    panel = Panel(
        **fields("panel"),
        index=decode_index(header["rows"]),
        sites=decode_index(header["sites"]),
        timeline=Timeline(**fields("timeline"), clock=Clock(**header["clock"])),
    )
    design = Design(panel, Model.from_dict(header["model"], functions=functions))
    ranking = Path(**fields("path"), **header["path"])
    basis = design.basis(ranking.order[: header["k"]])
    others = {int(h): _forecaster(basis, int(h), v, arrays) for h, v in header["horizons"].items()}
    forecaster = others.pop(1)
    forecaster.others.update(others)
    if any(map(callable, design.model.terms)) and not np.allclose(
        forecaster.posterior.regression.squares, arrays["input_squares"], rtol=1e-6, atol=0
    ):
        raise InputError(
            f"one of {listing(functions or ())} is not the function that {path} was fitted with"
        )
    return dict(
        design=design,
        path=ranking,
        forecaster=forecaster,
        settings=header["settings"],
        notes=tuple(header["notes"]),
        auto=tuple(header["auto"]),
        places=Places.from_dict(header["places"], panel.sites),
        reading=header["reading"],
        **fields("fit"),
    )


def _suffix(horizon: int) -> str:
    return "" if horizon == 1 else f"_{horizon}"


def _arrays(parts: Mapping[str, Any], suffix: str = "") -> dict[str, xr.Variable]:
    return {
        f"{name}_{field}{suffix}": xr.Variable(
            [dim + suffix * (dim in ("origin", "covariance")) for dim in dims], getattr(part, field)
        )
        for name, part in parts.items()
        if part is not None
        for field, dims in _LAYOUT[name].items()
    }


def _fields(arrays: Mapping[str, Floats], part: str, suffix: str = "") -> dict[str, Any]:
    """Empty if the part was not stored."""
    names = {field: f"{part}_{field}{suffix}" for field in _LAYOUT[part]}
    return {field: arrays[name] for field, name in names.items() if name in arrays}


def _forecaster(
    basis: Basis, horizon: int, scalars: Mapping[str, Any], arrays: Mapping[str, Floats]
) -> Forecaster:
    fields = partial(_fields, arrays, suffix=_suffix(horizon))
    regression = basis.regression(horizon, tempering=scalars["tempering"])
    hyper = Hyperparameters(**fields("hyper"), noise=scalars["noise"])
    stored = fields("posterior")
    solved = (
        Posterior(regression, hyper, **stored) if stored else Posterior.gaussian(regression, hyper)
    )
    posterior = replace(solved, converged=scalars["converged"])
    calibration = Calibration(**fields("calibration")) if fields("calibration") else None
    return Forecaster(basis, posterior, horizon, calibration, scalars["recency"], scalars["drift"])


def _migrated(archive: Archive) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The header and the arrays as the present format has them."""
    header, arrays = archive.header, archive.arrays
    if archive.version == 1:
        header = header | {"auto": [], "places": None, "reading": None}
        scalars = {name: header[name] for name in ("noise", "tempering", "converged")}
        header["horizons"] = {"1": scalars | {"recency": 0.0, "drift": None}}
        if (name := "calibration_coefficients") in arrays:
            arrays = arrays | {name: np.append(arrays[name], 0.0)}
    return header, arrays
