"""Figures for a journal. matplotlib is loaded with the modules that draw, and not before."""
