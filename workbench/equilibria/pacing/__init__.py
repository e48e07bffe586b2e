"""Pacing equilibria, in both auctions."""
