"""The layout of a result, and its storage."""
