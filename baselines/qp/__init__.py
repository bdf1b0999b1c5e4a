"""Building and solving one tick's quadratic program."""
