"""One module a paper, and the automatic method."""
