"""Training and tuning on the biped."""
