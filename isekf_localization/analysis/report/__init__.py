"""A replay in words, tables and plots."""
