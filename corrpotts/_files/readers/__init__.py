"""A reader for each format. It hands the file to the library for it, and decides nothing else."""
