"""Draws the tables that results describe."""
