"""The biped's figures, replay and residuals."""
