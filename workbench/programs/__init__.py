"""The cvxpy and Pyomo formulations, and the one place that calls a solver."""
