"""Training agents with stable-baselines3, which only this folder imports."""
