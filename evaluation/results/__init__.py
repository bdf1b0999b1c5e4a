"""A run's rows, their statistics, and their files."""
