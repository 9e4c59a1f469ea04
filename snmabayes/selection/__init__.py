"""Backward selection, and the fit that it returns."""
