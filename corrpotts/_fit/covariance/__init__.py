"""The undressed matrix of a fit, as one factor model. Start at `estimate`."""
