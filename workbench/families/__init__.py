"""Markets whose numbers are formulas in a symbol."""
