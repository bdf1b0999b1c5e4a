"""The fields of the episode record that both walking robots have."""

from surefoot.envs.core.episode import SHARED_FIELDS
from surefoot.envs.core.jit import Record, kernel

WALKER_FIELDS = SHARED_FIELDS | {
    "on_stones": bool,
    "goal_steps": int,
    "steps": int,
    "stance": int,  # 0 for the left foot, 1 for the right
    "touchdown_step": int,  # the physics step of the last touchdown
    "normal_force": float,
    "friction_ratio": float,
    "next_push": int,
    "load_changes": int,  # how many there have been
    "next_load_time": float,
    "reach": float,  # from the swing foot to where it should land
    "work": float,
    "landing_speeds": float,  # the sum of those with which a foot has met the ground
    "min_normal_force": float,
    "max_friction_ratio": float,
    "max_slide": float,
}


@kernel
def step_time(episode: Record) -> float:
    """Seconds since the last touchdown, or since the start."""
    return (episode.physics_steps - episode.touchdown_step) * episode.timestep
