"""A fit as ArviZ sees it, and the traces of PyMC models of your own."""
