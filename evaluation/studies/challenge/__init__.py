"""The challenge: one policy on all of a system's hard tasks, for one score."""
