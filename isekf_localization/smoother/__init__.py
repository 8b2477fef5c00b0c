"""The track that uses a whole recording: the filter says what went wrong, a batch fit the rest."""
