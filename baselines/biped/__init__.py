"""What the controllers know of RABBIT: its gaits, outputs, barriers, estimator and planner."""
