"""Methods in floats and in exact arithmetic, which stand on their own."""
