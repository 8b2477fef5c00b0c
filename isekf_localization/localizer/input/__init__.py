"""Input handling: each measurement is timed, validated, counted and converted to the map frame."""
