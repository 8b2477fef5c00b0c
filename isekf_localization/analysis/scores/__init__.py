"""How good a track is."""
