"""What the controllers know of RABBIT: its gaits, outputs and footstep barriers."""
