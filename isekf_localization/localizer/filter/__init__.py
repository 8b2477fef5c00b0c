"""Third stop: the estimate. `docs/algorithm.md` explains each module under its name."""
