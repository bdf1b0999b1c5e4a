<!--
  RABBIT, a planar five-link biped of 32 kg.

  Masses, lengths, inertias and rotor inertias are those of five_link_walker.urdf in FROST
  (Cyberbotics Lab, Ohio State University; see RABBIT_LICENSE). Here the legs hang down at zero.
  Only the inertias about y act; the others just make the tensors valid.
-->
<mujoco model="rabbit">
  <compiler angle="radian"/>

  <!-- A softer normal and a much stiffer friction direction keep the stance force free of dropouts. -->
  <option timestep="0.001" integrator="implicitfast" cone="elliptic" impratio="100">
    <flag autoreset="disable" island="disable"/>
  </option>

  <asset>
    <material name="frame" rgba="0.85 0.87 0.9 1" specular="0.5"/>
    <material name="motor" rgba="0.16 0.17 0.2 1" specular="0.7"/>
    <material name="left" rgba="0.13 0.47 0.78 1"/>
    <material name="right" rgba="0.92 0.45 0.13 1"/>
    <material name="load" rgba="0.78 0.18 0.2 1"/>
  </asset>

  <default>
    <!-- Overdamped, so that an impact is plastic: at critical damping the foot rebounds off the ground. -->
    <geom contype="0" conaffinity="0" solref="0.005 3" solimp="0.8 0.9 0.001"/>
    <default class="rabbit">
      <joint axis="0 1 0"/>
      <motor gear="150" ctrlrange="-1 1"/>
      <site size="0.004" group="4"/>
      <default class="leg_joint">
        <joint armature="0.83"/>
      </default>
      <default class="femur">
        <geom type="capsule" fromto="0 0 0 0 0 -0.4" size="0.028"/>
      </default>
      <default class="tibia">
        <geom type="capsule" fromto="0 0 0 0 0 -0.3" size="0.018"/>
      </default>
      <default class="tip">
        <geom type="capsule" fromto="0 0 -0.3 0 0 -0.392" size="0.008" material="motor"/>
      </default>
      <default class="knee">
        <geom type="cylinder" fromto="0 -0.034 0 0 0.034 0" size="0.04" material="motor"/>
      </default>
      <default class="foot">
        <geom type="sphere" pos="0 0 -0.4" size="0.005" contype="1" material="motor"/>
      </default>
    </default>
  </default>

  <worldbody>
    <body name="torso" childclass="rabbit">
      <inertial pos="0 0 0.24" mass="12" diaginertia="1.33 1.33 0.05"/>
      <joint name="hip_x" type="slide" axis="1 0 0"/>
      <joint name="hip_z" type="slide" axis="0 0 1"/>
      <joint name="pitch"/>
      <geom name="torso" type="capsule" fromto="0 0 0.05 0 0 0.58" size="0.05" material="frame"/>
      <geom name="hip" type="cylinder" fromto="0 -0.11 0 0 0.11 0" size="0.06" material="motor"/>
      <geom name="load" type="box" pos="0 0 0.241" size="0.04 0.04 0.04" material="load" group="3"/>
      <body name="left_femur" pos="0 0.07 0">
        <inertial pos="0 0 -0.11" mass="6.8" diaginertia="0.47 0.47 0.01"/>
        <joint name="left_hip" class="leg_joint"/>
        <geom name="left_femur" class="femur" material="left"/>
        <body name="left_tibia" pos="0 0 -0.4">
          <inertial pos="0 0 -0.24" mass="3.2" diaginertia="0.2 0.2 0.005"/>
          <joint name="left_knee" class="leg_joint"/>
          <geom name="left_knee" class="knee"/>
          <geom name="left_tibia" class="tibia" material="left"/>
          <geom name="left_tip" class="tip"/>
          <geom name="left_foot" class="foot"/>
          <site name="left_foot" pos="0 0 -0.4"/>
        </body>
      </body>
      <body name="right_femur" pos="0 -0.07 0">
        <inertial pos="0 0 -0.11" mass="6.8" diaginertia="0.47 0.47 0.01"/>
        <joint name="right_hip" class="leg_joint"/>
        <geom name="right_femur" class="femur" material="right"/>
        <body name="right_tibia" pos="0 0 -0.4">
          <inertial pos="0 0 -0.24" mass="3.2" diaginertia="0.2 0.2 0.005"/>
          <joint name="right_knee" class="leg_joint"/>
          <geom name="right_knee" class="knee"/>
          <geom name="right_tibia" class="tibia" material="right"/>
          <geom name="right_tip" class="tip"/>
          <geom name="right_foot" class="foot"/>
          <site name="right_foot" pos="0 0 -0.4"/>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor name="left_hip" joint="left_hip" class="rabbit"/>
    <motor name="left_knee" joint="left_knee" class="rabbit"/>
    <motor name="right_hip" joint="right_hip" class="rabbit"/>
    <motor name="right_knee" joint="right_knee" class="rabbit"/>
  </actuator>

  <!-- The force of the ground on each foot, in world axes. -->
  <sensor>
    <contact name="left_force" body1="world" geom2="left_foot" data="force" reduce="netforce"/>
    <contact name="right_force" body1="world" geom2="right_foot" data="force" reduce="netforce"/>
  </sensor>
</mujoco>
