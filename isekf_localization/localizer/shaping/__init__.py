"""Post-processing of the planar estimate: the rate limit on corrections, height and tilt."""
