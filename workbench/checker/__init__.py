"""Checks certificates of the throttling workbench, and trusts nothing else in it.

It uses the standard library alone, computes with integers and fractions, and derives everything from the
market inside the certificate. Exit 0: every claim is proved. Exit 1: a step fails. Exit 2: malformed,
or past the limit on work, which --work-factor N multiplies by N.

It relies on these theorems, which hold with reserves and slots:
  - Every market has a throttling equilibrium in both auctions, and exactly one in first price.
  - All first-price pacing equilibria of a market have the same multipliers.
    The workbench's docs/proofs.md proves both. For one slot and no reserve they are due to Chen, Kroer and
    Kumar, "Throttling Equilibria in Auction Markets", and to Conitzer and others, "Pacing Equilibrium in
    First-Price Auction Markets".
  - Brouwer's fixed-point theorem, the mean value theorem, Krawczyk's test, weak duality, Descartes'
    rule of signs, Hensel's lemma and Mignotte's bound.
"""
