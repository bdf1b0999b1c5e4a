"""What the model-predictive controllers of all systems share."""
