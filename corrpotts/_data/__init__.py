"""Tables of observations: validation, returns and weights."""
