"""Read the files that health agencies publish.

A source becomes a grid of text (`files`), then a table (`header`), then a block of numbers by
one of the layouts (`down`, `long`, `across`), and last a panel on a regular axis (`assembly`).
"""

from snmabayes.data.reading.inspection import Inspection
from snmabayes.data.reading.panel import inspect_panel, read_panel
from snmabayes.data.reading.sites import read_sites

__all__ = ["Inspection", "inspect_panel", "read_panel", "read_sites"]
