"""Sums, roots and distributions, for one analysis or a batch."""
