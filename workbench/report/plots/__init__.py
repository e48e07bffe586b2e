"""matplotlib plots. Each takes `ax=` and returns its axes."""
