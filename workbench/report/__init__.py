"""Analyses, tables, plots and LaTeX."""
