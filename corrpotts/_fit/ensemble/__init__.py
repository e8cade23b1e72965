"""Step 3: the same search on subsamples of the rows, and the probabilities that it gives."""
