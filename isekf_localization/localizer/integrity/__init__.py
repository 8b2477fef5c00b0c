"""How far off the estimate may be, and whether that is too far to drive on."""
