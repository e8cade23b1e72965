"""Step 3: the same search on halves of the rows, and the probabilities that it gives."""
