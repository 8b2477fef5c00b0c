"""What is done to the planar estimate on its way out."""
