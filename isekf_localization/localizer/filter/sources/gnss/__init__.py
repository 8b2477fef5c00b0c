"""The position fixes of a GNSS receiver."""
