"""The biped's model-predictive controller: estimate, predict over the delay, plan, then track.

The estimator finds the load and its offset, the push, the links' mass, the motors' strength and the joints' friction.
It tries each delay up to 50 ms during the first second, and keeps the best.

A plan covers the rest of this step and two more. The dynamics, the impacts, the landings and the strict rules are stiff
terms of one least-squares problem, and a preferred gait gives the soft terms. Every 20 ms, up to three Gauss-Newton
steps improve the last plan. A tracker that does not converge repeats the last action.
"""
