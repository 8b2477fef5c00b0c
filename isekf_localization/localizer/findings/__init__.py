"""Last stop: says which input is wrong, how, and what to do about it."""
