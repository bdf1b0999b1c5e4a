"""The trained agents that ship: `assets/agents/TASK/ALGORITHM-SEED.npz`."""

from collections.abc import Mapping
from typing import Any

from surefoot.assets import AGENTS
from surefoot.baselines.learned.agent import Agent, read_agent
from surefoot.envs.errors import InputError, unknown
from surefoot.envs.tasks import TASKS, task_name

ALGORITHMS = {
    "ppo": "proximal policy optimisation",
    "sac": "soft actor-critic",
    "ppo-lagrangian": "PPO with a Lagrange multiplier on the cost",
    "ppo-residual": "PPO that corrects a nominal QP controller",
}


def shipped_seeds(algo: str, task: str | None) -> list[int]:
    found = (AGENTS / task).glob(f"{algo}-[0-9]*.npz") if task else ()
    return sorted(int(path.stem.rpartition("-")[2]) for path in found)


def shipped_tasks(algo: str) -> list[str]:
    return [task for task in TASKS if shipped_seeds(algo, task)]


def load_shipped(algo: str, task: str | None, overrides: Mapping[str, Any]) -> Agent:
    """The agent trained for a task. The overrides pick its training `seed`, or the agent of another `task`."""
    for key in overrides:
        if key not in ("seed", "task"):
            raise unknown(f"parameter of {algo}", key, ("seed", "task"))
    task = task_name(str(overrides["task"])) if "task" in overrides else task
    if not (seeds := shipped_seeds(algo, task)):
        tasks = shipped_tasks(algo)
        borrow = f" To try one of those here, write '{algo}(task=ID)'." if tasks else ""
        where = task or "this environment"
        raise InputError(f"No {algo} agent ships for {where}, only for: {', '.join(tasks) or 'none'}.{borrow}")
    seed = overrides.get("seed", seeds[0])
    if seed not in seeds:
        raise unknown(f"training seed of {algo}", seed, map(str, seeds))
    agent = read_agent(AGENTS / str(task) / f"{algo}-{int(seed)}.npz")
    agent._origin = {"name": algo, "task": task, "seed": int(seed)}
    return agent
