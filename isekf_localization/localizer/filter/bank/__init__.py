"""The multiple-hypothesis filter: it branches, scores and prunes the hypotheses."""
