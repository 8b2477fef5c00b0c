"""Time ordering: events are sorted by time, and a late event rewinds the filter."""
