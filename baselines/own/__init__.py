"""The controllers on a user's own system, and a user's own barrier on the biped."""
