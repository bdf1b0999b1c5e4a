"""`System.from_mujoco` against MuJoCo's own actuation."""

import warnings

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from helpers import evaluate, play

import surefoot
from surefoot import Barrier, InputError, System
from surefoot.baselines.custom.mujoco_dynamics import MujocoDynamics


def arm(actuators, joint="", tendon="", option=""):
    return mujoco.MjModel.from_xml_string(
        f"""<mujoco>{option}<worldbody><body gravcomp="1"><joint name="a" axis="0 1 0" {joint}/>
        <geom size=".1" pos=".3 0 0"/><body pos=".3 0 0"><joint name="b" type="slide" axis="1 0 0" damping="1"/>
        <geom size=".1"/></body></body></worldbody><tendon><fixed name="t" {tendon}><joint joint="a" coef="2"/>
        <joint joint="b" coef="-1"/></fixed></tendon><actuator>{actuators}</actuator></mujoco>"""
    )


SERVO = '<position joint="a" kp="20" kv="3" gear="-2" ctrlrange="-2 3" forcerange="-4 9"/>'
ON_TENDON = '<velocity tendon="t" kv="5" forcerange="2 9"/>'
MODELS = {
    "ctrlrange": arm('<motor joint="a" ctrlrange="-1 2"/><damper joint="b" kv="2" ctrlrange="0 1"/>'),
    "forcerange": arm(SERVO + '<general joint="b" gainprm="-3" forcerange="-1 2"/>'),
    "joint": arm(SERVO + '<motor joint="b"/>', 'actuatorfrcrange="-9 3"'),
    "gravity": arm(SERVO, 'actuatorfrcrange="-20 3" actuatorgravcomp="true"'),
    "tendon": arm(ON_TENDON, tendon='actuatorfrcrange="-3 5"'),
    "apart": arm(ON_TENDON, tendon='actuatorfrcrange="-3 1"'),
    "unclamped": arm(SERVO, option='<option><flag clampctrl="disable"/></option>'),
    "disabled": arm(
        SERVO + '<motor joint="b" group="1" forcerange="-1 1"/>', option='<option actuatorgroupdisable="1"/>'
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_model_within_its_limits_is_mujoco_s_own_at_any_ctrl(name):
    model, rng = MODELS[name], np.random.default_rng(0)
    dynamics, data = MujocoDynamics(model), mujoco.MjData(model)
    drift, gain = dynamics.fields()
    for state, ctrl in zip(rng.uniform(-1, 1, (200, 4)), rng.uniform(-5, 5, (200, model.nu)), strict=True):
        data.qpos, data.qvel, data.ctrl = state[:2], state[2:], ctrl
        mujoco.mj_forward(model, data)
        assert drift(state) + gain(state) @ ctrl.clip(*dynamics.limits(state)) == pytest.approx(
            [*data.qvel, *data.qacc]
        )


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (arm('<motor joint="a"/>' * 2, 'actuatorfrcrange="-1 1"'), "joint a limits the sum"),
        (arm('<motor tendon="t"/>' * 2, tendon='actuatorfrcrange="-1 1"'), "tendon t limits the sum"),
        (arm('<motor name="m" tendon="t"/>', 'actuatorfrcrange="-1 1"'), "m drives several joints"),
        (arm('<damper joint="a" ctrlrange="0 1" forcerange="-1 1"/>'), "no fixed gain"),
        (arm('<general joint="a" gaintype="user"/>'), "not affine"),
        (arm('<general joint="a" dyntype="filter"/>'), "no dynamics of their own"),
        (arm('<motor joint="a" delay="0.01" nsample="8"/>'), "has a delay"),
        (arm(SERVO, option='<option integrator="discrete" timestep=".01"/>'), "acceleration is not affine in ctrl"),
    ],
)
def test_what_cannot_be_honoured_is_refused(model, named):
    with pytest.raises(InputError, match=named):
        System.from_mujoco(model, dt=0.002)


def sliders(joint="", extra="", world=""):
    return mujoco.MjModel.from_xml_string(
        f"""<mujoco><option gravity="0 0 0"/><worldbody>{world}
        <body><joint name="a" type="slide" axis="1 0 0" {joint}/><geom size=".05" mass="1"/></body>
        <body pos="0 1 0"><joint name="b" type="slide" axis="1 0 0"/><geom size=".05" mass="9"/></body></worldbody>
        {extra}<actuator><motor joint="a" ctrlrange="-200 200"/></actuator></mujoco>"""
    )


TENDON = '<tendon><fixed range="-1 .5"><joint joint="a" coef="1"/></fixed></tendon>'


@pytest.mark.filterwarnings("ignore:The safety filter's status")
@pytest.mark.parametrize(
    ("model", "named", "is_always"),
    [
        (sliders(extra='<equality><joint joint1="b" joint2="a"/></equality>'), "equality constraints", True),
        (sliders('frictionloss="3"'), "frictionloss", True),
        (sliders('range="-1 .5"'), "joint limits", False),
        (sliders(extra=TENDON), "tendon limits", False),
        (sliders(world='<geom type="box" size=".2 .2 .2" pos=".7 0 0"/>'), "contacts", False),
    ],
)
def test_what_is_left_out_is_named_and_is_not_solved_where_it_acts(model, named, is_always):
    with pytest.warns(UserWarning, match=f"leaves out .*{named}"):
        guard = System.from_mujoco(model, dt=0.002, barriers=Barrier(lambda x: 1 - x[0])).filter()
    guard([[0, 0, 0.1, 0], [0.55, 0, 0.1, 0]], [[1], [1]])
    assert guard.status.tolist() == ["unverified" if is_always else "solved", "unverified"]


@pytest.mark.filterwarnings("ignore:The safety filter's status")
def test_a_contact_that_the_first_look_missed_is_named_when_it_acts():
    model = sliders(world='<geom size=".05" pos="20 0 0"/>')
    with warnings.catch_warnings(action="error"):
        system = System.from_mujoco(model, dt=0.002, barriers=Barrier(lambda x: 30 - x[0]))
    guard = system.filter()
    with pytest.warns(UserWarning, match="leaves out contacts"):
        guard([19.899, 0, 1, 0], [0])  # it touches within the step
    assert guard.status == "unverified"


class Slider(gym.Env):
    """A kilogram on a servo that has 2 N."""

    observation_space, action_space = gym.spaces.Box(-np.inf, np.inf, (2,), float), gym.spaces.Box(-5, 5, (1,), float)
    model = mujoco.MjModel.from_xml_string(
        '<mujoco><worldbody><body><joint name="j" type="slide" axis="1 0 0"/><geom size=".1" mass="1"/></body>'
        '</worldbody><actuator><position joint="j" kp="100" kv="10" forcerange="-2 2"/></actuator></mujoco>'
    )

    def reset(self, *, seed=None, options=None):
        self.data = mujoco.MjData(self.model)
        return np.zeros(2), {}

    def step(self, action):
        self.data.ctrl = action
        mujoco.mj_step(self.model, self.data, 5)
        return np.r_[self.data.qpos, self.data.qvel], 0.0, False, self.data.time > 8, {}


@pytest.mark.parametrize(("gain", "held"), [(5, False), (1, True)])
def test_a_weak_servo_holds_its_wall_or_says_that_it_cannot(gain, held):
    system = System.from_mujoco(Slider.model, dt=0.01, barriers=[Barrier(lambda x: 3 - x[0])])
    parameters = {"barrier_gain": gain, "barrier_rate": gain}
    steps = list(play(surefoot.SafetyFilter(Slider(), system, **parameters), lambda _: np.array([5.0])))
    (row,) = evaluate(Slider, surefoot.filtered(lambda _: [5.0], **parameters), 1, system=system).episodes
    infeasible = sum(step[4]["filter_infeasible"] for step in steps)
    assert (max(step[0][0] for step in steps) < 3.001) == (infeasible == 0) == (row["min_barrier"] > -0.001) == held
    assert infeasible == pytest.approx(row["filter_infeasible"], abs=2)
    assert steps[0][4]["filter_action"] == 5  # the servo cannot do more than is safe there
