"""`fit`: table → series → structures → clusters and matrix."""
