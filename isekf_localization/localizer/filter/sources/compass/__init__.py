"""The heading."""
