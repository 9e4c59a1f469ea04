"""From a table of cells to sites and values."""
