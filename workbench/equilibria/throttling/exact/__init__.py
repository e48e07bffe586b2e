"""From a float equilibrium to a proof that one exists. Whatever is guessed here, the checker decides."""
