"""Markets in which some buyers pace and the others throttle."""
