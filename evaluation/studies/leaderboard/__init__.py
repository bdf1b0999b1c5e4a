"""Every policy on every task."""
