"""A synthetic network with known truth, for the demo, tests and load."""
