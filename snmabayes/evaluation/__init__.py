"""Backtests against baselines, the stability of a selection, and the worth of a network."""
