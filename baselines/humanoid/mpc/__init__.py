"""The humanoid's model-predictive controller: estimate, predict over the delay, plan, then track.

`plant` identifies the robot, and `state` smooths its state by as much as the sensors' noise calls for.

A plan covers the rest of this step and the next, with the third stone as its goal. It chooses the time on two feet and
on one, the place on each stone, the centre of pressure, the height, the torso's lean and the heel's lift. It keeps to
the legs' reach, the ankles' ranges and the friction cone. `swing` then finds the foot's path.
"""
