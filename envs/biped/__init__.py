"""RABBIT, the planar five-link biped."""
