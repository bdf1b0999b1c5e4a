"""The biped's model-predictive controller: estimate, predict over the delay, plan, then track."""
