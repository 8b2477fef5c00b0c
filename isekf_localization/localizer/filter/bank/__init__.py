"""The bank of filters: its hypotheses, the faults that they differ in, and how they start."""
