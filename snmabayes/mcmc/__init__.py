"""The PyMC models, and their sampling."""
