"""Running policies, and reporting on them. Start at `evaluate.py`."""
