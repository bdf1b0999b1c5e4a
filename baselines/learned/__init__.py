"""Trained agents, which run without torch."""
