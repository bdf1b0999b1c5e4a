"""Running a policy through episodes, on a task or on any Gymnasium environment."""
