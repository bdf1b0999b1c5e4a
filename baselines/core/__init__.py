"""What all controllers share: the policy interface, presets and stored files."""
