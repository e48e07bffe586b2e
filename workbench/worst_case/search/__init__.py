"""The search for markets on which a ratio is high."""
