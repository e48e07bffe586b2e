"""The computable claims of Chen, Kroer and Kumar, "Throttling Equilibria in Auction Markets"."""
