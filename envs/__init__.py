"""The true plants, their uncertainty, and the judge of success."""
