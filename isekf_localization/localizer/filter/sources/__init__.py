"""Each sensor: its model, its faults, its measured noise, and its way into the bank."""
