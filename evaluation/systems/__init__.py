"""What the reports and the monitor know of each system."""
