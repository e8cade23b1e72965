"""Tables of observations: validation, returns, weights and simulation."""
