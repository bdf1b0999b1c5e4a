"""Searching a baseline's gains and bounds on training seeds."""
