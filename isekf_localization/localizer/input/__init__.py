"""First stop: each measurement is checked, dated, counted and put into the map."""
