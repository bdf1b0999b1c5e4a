"""The coarse plant: the humanoid's own physics, which is quicker than MuJoCo's and is meant for training."""
