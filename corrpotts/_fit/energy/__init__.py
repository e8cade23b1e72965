"""Step 2, for a model that has only an energy: its clusters, by annealing."""
