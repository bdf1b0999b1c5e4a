"""A small CBF-QP on Surefoot's nominal model. A plain function of the observation would do too."""

import numpy as np

import surefoot


class Mine(surefoot.Controller):
    """Tracks the outputs as well as the barriers and the contact constraints allow."""

    control_hz = 100

    def __init__(self, kp=400, barrier_gain=60, margin=0.002):
        self.kp = kp
        self.barrier_gain = barrier_gain
        self.margin = margin

    def act(self, terms):
        """Each array has a row for each of many episodes."""
        # Make the outputs' acceleration as near as can be to that of a damped spring.
        wanted = -self.kp * terms.output - 2 * np.sqrt(self.kp) * terms.output_rate
        gain = terms.output_acceleration.gain
        error = terms.output_acceleration.offset - wanted
        matrix = gain.mT @ gain
        vector = (error[:, None] @ gain)[:, 0]

        # Keep the contact constraints, and slow down in time before each barrier.
        barriers, k = terms.distance_acceleration, self.barrier_gain
        room = barriers.offset + 2 * k * terms.distance_rate + k**2 * (terms.distance - self.margin)
        rows = np.hstack([terms.constraints.gain, -barriers.gain])
        limits = np.hstack([-terms.constraints.offset, room])
        return surefoot.solve_qp(matrix, vector, rows, limits, lb=-1, ub=1).x
