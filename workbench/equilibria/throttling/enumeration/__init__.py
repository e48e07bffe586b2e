"""All second-price throttling equilibria of a small market."""
