"""Everything that turns observations into actions."""
