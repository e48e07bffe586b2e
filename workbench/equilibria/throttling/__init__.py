"""Throttling equilibria: one, the extremes, all of them, and exact ones."""
