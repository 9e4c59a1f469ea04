"""The backward path, constraints, and the choice of k."""
