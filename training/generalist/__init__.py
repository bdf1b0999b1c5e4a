"""Training one network for all of a system's challenge tasks."""
