"""Diagnosis of the inputs: which sensor is wrong, in what way, and what the user can do."""
