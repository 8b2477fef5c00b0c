"""Reading text and YAML, and writing results safely. This package knows nothing of robots."""
