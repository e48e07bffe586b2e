"""Equilibria, optimal welfare, and bounds over all equilibria."""
