"""The price of anarchy over all markets of a class, from both sides."""
