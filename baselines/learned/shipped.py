"""The trained agents that ship: `assets/agents/TASK/ALGORITHM-SEED.npz`, with a system for a generalist's task."""

from collections.abc import Mapping

from surefoot.assets import AGENTS
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.learned.agent import AgentPolicy, read_agent
from surefoot.envs.core.errors import InputError, unknown
from surefoot.envs.registry import SYSTEMS, TASKS, task_name

ALGORITHMS = {
    "ppo": "proximal policy optimisation",
    "sac": "soft actor-critic",
    "ppo-lagrangian": "PPO with a Lagrange multiplier on the cost",
    "ppo-residual": "PPO that corrects a nominal QP controller",
}
GENERALISTS = {
    "ppo-generalist": "one network for all of a system's tasks, trained on the challenge",
    "ppo-lagrangian-generalist": "the same, with a Lagrange multiplier on each task's cost",
}
SHIPPED = ALGORITHMS | GENERALISTS


def trained_on(task: str) -> str:
    """The task whose agents play this one."""
    return TASKS[task].base or task


def shipped_seeds(algo: str, task: str | None) -> list[int]:
    """The training seeds of an algorithm's agents for a task, or of a generalist for a system."""
    found = (AGENTS / (trained_on(task) if task in TASKS else task)).glob(f"{algo}-[0-9]*.npz") if task else ()
    return sorted(int(path.stem.rpartition("-")[2]) for path in found)


def shipped_tasks(algo: str) -> list[str]:
    """The tasks for which an algorithm has agents, or the systems for which a generalist has."""
    return [each for each in (*dict.fromkeys(map(trained_on, TASKS)), *SYSTEMS) if shipped_seeds(algo, each)]


def load_shipped(algo: str, context: EnvContext, overrides: Mapping[str, object]) -> AgentPolicy:
    """The agent trained for a task. The overrides pick its training `seed`, or the agent of another `task`."""
    general = algo in GENERALISTS
    for key in overrides:
        if key not in (known := ("seed",) if general else ("seed", "task")):
            raise unknown(f"parameter of {algo}", key, known)
    task = trained_on(task_name(str(overrides["task"]))) if "task" in overrides else context.task
    task = context.system if general and context.system in SYSTEMS else task
    if not (seeds := shipped_seeds(algo, task)):
        tasks = shipped_tasks(algo)
        borrow = f" To try one of those here, write '{algo}(task=ID)'." if tasks and not general else ""
        where = task or "this environment"
        raise InputError(f"No {algo} agent ships for {where}, only for: {', '.join(tasks) or 'none'}.{borrow}")
    seed = overrides.get("seed", seeds[0])
    if seed not in seeds:
        raise unknown(f"training seed of {algo}", seed, map(str, seeds))
    seed = seeds[seeds.index(seed)]
    agent = read_agent(AGENTS / str(task) / f"{algo}-{seed}.npz", context)
    agent.origin = {"name": algo, "seed": seed} if general else {"name": algo, "task": task, "seed": seed}
    return agent
