"""A spring toward a point short of the limit."""


def policy(observation):
    return [20 * (0.008 - observation[0]) - 2 * observation[1]]
