"""The controllers on a user's own system."""
