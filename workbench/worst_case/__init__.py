"""Worst-case searches and sweeps."""
