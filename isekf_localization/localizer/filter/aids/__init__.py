"""Each sensor's way into the bank, and what is measured of it on that way."""
