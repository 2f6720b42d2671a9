"""A case file as it was read, before any model."""
