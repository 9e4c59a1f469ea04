"""The charts, and the report that is made of them."""
