"""Entries of the challenge: their folders, and the process of its own in which each one runs."""
