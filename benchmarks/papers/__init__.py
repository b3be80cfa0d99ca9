"""The tables of the five papers, recomputed cell by cell."""
