"""`Fit`: how it is made, and its file."""
