"""Replays a drive with each of the standard faults, and judges the results."""
