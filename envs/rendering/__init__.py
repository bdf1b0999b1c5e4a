"""Pictures of an episode, off screen or in MuJoCo's viewer."""
