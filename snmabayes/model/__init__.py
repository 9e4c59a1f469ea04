"""The declaration, and the `Design` and `Regression` that it makes of a panel."""
