"""Training agents with stable-baselines3, which is imported only here."""
