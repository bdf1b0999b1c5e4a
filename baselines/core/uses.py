"""Which of Surefoot's own parts have been called in this process. The challenge discloses them beside a score."""

FILTER, SHIELD, MODEL = "filter", "shield", "nominal-model"
"""The parts that are not baselines. A baseline goes by its name."""

CALLED: set[str] = set()
"""Each part adds itself whenever it acts, so it does not matter how a policy came by it."""
