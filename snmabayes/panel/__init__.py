"""A checked panel, and its time axis."""
