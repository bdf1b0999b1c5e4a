"""The adaptive controller: estimators that correct the nominal models, and a planner of steps."""
