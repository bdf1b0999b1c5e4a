"""The humanoid's model-predictive controller. docs/mpc.md describes its stages."""
