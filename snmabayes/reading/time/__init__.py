"""From cells to times."""
