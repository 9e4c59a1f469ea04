"""Predictive distributions, their calibration, and the labelled forecast."""
