"""The PyMC models, and their sampling."""

from snmabayes.mcmc.labelled import to_pymc

__all__ = ["to_pymc"]
