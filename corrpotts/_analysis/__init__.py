"""Maths on the arrays of a finished run."""
