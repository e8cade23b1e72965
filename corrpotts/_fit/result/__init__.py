"""The last step: the variables that describe the clusters."""
