"""Markets, exact numbers, and the files that hold them."""
