"""The heading by the course of the fixes, estimated apart from the bank."""
