"""Results that print as sentences and tables, in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from html import escape

import pandas as pd


class Displayed(ABC):
    _most_rows = 60

    @abstractmethod
    def _parts(self) -> list[str | pd.DataFrame]: ...

    def __repr__(self) -> str:
        return "\n".join(
            part
            if isinstance(part, str)
            else part.to_string(max_rows=self._most_rows, float_format=_figure, na_rep="")
            for part in self._parts()
        )

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{escape(part)}</p>"
            if isinstance(part, str)
            else part.to_html(max_rows=self._most_rows, float_format=_figure, na_rep="")
            for part in self._parts()
        )


def printable(label: object) -> str:
    """A label as text on one line, which cannot drive a terminal or reorder a page.

    Joiners stay, since several scripts are spelt with them.
    """
    return "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in str(label))


def _figure(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
