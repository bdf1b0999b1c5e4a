"""Turning a user's plain Python and NumPy into a graph of arithmetic, with exact derivatives, and running it."""
