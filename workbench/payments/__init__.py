"""The payment rule: compiled for floats, and generic over any other number type."""
