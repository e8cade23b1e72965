"""xarray at the entry points: named dimensions in, and the user's coordinates out."""
