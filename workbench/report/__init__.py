"""Analyses, plots, LaTeX and exports."""
