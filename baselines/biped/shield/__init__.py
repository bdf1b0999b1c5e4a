"""The biped's shield, whose backup is `mpc`."""
