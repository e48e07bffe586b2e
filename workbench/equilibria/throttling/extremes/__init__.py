"""The best and the worst second-price throttling equilibria."""
