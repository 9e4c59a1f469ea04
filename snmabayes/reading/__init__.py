"""Read the files that health agencies publish.

A source becomes a table of cells (`formats`), then a block of numbers (`layouts`) with its times
(`time`), and last a panel on a regular axis (`assembly`).
"""

from snmabayes.reading.inspection import Inspection
from snmabayes.reading.read import inspect_panel, read_panel
from snmabayes.reading.sites import read_sites

__all__ = ["Inspection", "inspect_panel", "read_panel", "read_sites"]
