"""Markets to study: the examples of the paper, random families and the two reductions."""
