"""What training and tuning know of each system."""
