"""Adaptive cruise control with an unknown vehicle mass: the nominal controller against the robust one.

A car wants 24 m/s, and must keep 1.8 s behind a leader that does 14 m/s. Its model has 1,650 kg, but it weighs
up to 3,000, so its brakes do less than the model says. The bounds are calibrated, not guessed.
"""

import gymnasium as gym
import numpy as np

import surefoot

DT, LEADER, WANTED, HEADWAY, NOMINAL_MASS = 0.05, 14.0, 24.0, 1.8, 1650.0


def drift(x, mass=NOMINAL_MASS):
    """The state is the speed and the gap."""
    return np.array([-(5 * x[0] + 0.25 * x[0] ** 2) / mass, LEADER - x[0]])


def input_gain(x, mass=NOMINAL_MASS):
    return np.array([[1000 / mass], [0]])


def room(x):
    return x[1] - HEADWAY * x[0]


class Cruise(gym.Env):
    """The action is the wheels' force, in kN."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (2,), np.float64)
    action_space = gym.spaces.Box(-16.0, 5.0, (1,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.mass, self.state = self.np_random.uniform(2000, 3000), np.array([20.0, 70.0])
        self.steps, self.safe = 0, True
        return self.state, {}

    def step(self, action):
        self.state = self.state + DT * (drift(self.state, self.mass) + input_gain(self.state, self.mass) @ action)
        self.steps, self.safe = self.steps + 1, self.safe and room(self.state) >= 0
        reward = -DT * abs(self.state[0] - WANTED)
        return self.state, reward, False, self.steps == 300, {"is_success": self.safe}


system = surefoot.System(
    drift,
    input_gain,
    dt=DT,
    example_state=[20, 70],
    outputs=[surefoot.Output(lambda x: x[0] - WANTED, relative_degree=1)],
    barriers=[surefoot.Barrier(room, relative_degree=1, gradient=lambda x: [-HEADWAY, 1])],
)

preset = surefoot.calibrate(Cruise, "robust-cbf-clf-qp", system=system, only="barrier_bounds", episodes=20, rounds=2)
bounds = preset["parameters"]["barrier_bounds"]
policies = {
    "nominal": surefoot.make_baseline("cbf-clf-qp", Cruise, system=system),
    "robust": surefoot.make_baseline("robust-cbf-clf-qp", Cruise, system=system, barrier_bounds=bounds),
}
results = surefoot.evaluate(Cruise, policies, episodes=20)
print(f"Calibrated bounds: {bounds}\n{results}")

nominal, robust = results.summary["policies"].values()
assert nominal["successes"] == 0 and robust["successes"] == 20
assert robust["metrics"]["min_barrier"]["max"] < 3  # m: it does not buy safety by hanging back
