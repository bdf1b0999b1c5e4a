"""Nominal models, QP terms, solvers, policies and gait design."""
