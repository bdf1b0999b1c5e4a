"""Making baselines: training agents, tuning gains and calibrating bounds."""
