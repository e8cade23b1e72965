"""A fit for each window, and clusters followed from one window to the next."""
