"""A fit for each window of a long table."""
