"""From a template to one self-contained page."""

import os
from base64 import b64encode
from collections.abc import Callable, Mapping
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from snmabayes.charts.chart import figure, percent
from snmabayes.charts.web import layout
from snmabayes.display import printable
from snmabayes.errors import InputError, counted
from snmabayes.paths import PathLike


def check_page(path: PathLike, what: str) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, such as '{what}.html'; got {path!r}")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the {what} is a web page, so its name must end in .html; got {path}")


def render(template: str, context: Mapping[str, Any], **filters: Callable[..., Any]) -> str:
    environment = Environment(
        loader=PackageLoader("snmabayes.reporting", "page"),
        autoescape=True,
        # Control characters in a name or a note must not reorder or hide the text around it.
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.globals |= {"layout": layout, "counted": counted}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= filters | {
        "figure": figure,
        "percent": percent,
        "whole": "{:,}".format,
        "sentence": lambda note: f"{note[:1].upper()}{note[1:].removesuffix('.')}.",
    }
    style, script = (
        (files("snmabayes.reporting") / "page" / name).read_text("utf-8")
        for name in ("page.css", "page.js")
    )
    digest = Markup(b64encode(sha256(script.encode()).digest()).decode())
    parts = {"style": Markup(style), "script": Markup(script), "script_hash": digest}
    return environment.get_template(template).render(context, **parts).lstrip()
