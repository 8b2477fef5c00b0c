"""Second stop: events are put in time order, and a late one rewinds the filter."""
