"""A pruned multiple-hypothesis filter. It branches, scores and prunes, and knows no sensor."""
