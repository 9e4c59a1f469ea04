"""Data to try things on: the measles example, and the paper's simulated systems."""
