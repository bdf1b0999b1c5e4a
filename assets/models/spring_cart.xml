<!--
  The ECP Model 210 rectilinear plant, seen from its table.

  Travel (±3 cm) and the spring's 175 N/m are from the vendor's manual. The masses (carriage 0.57 kg,
  0.89 kg with the motor) were measured in rssalessio/Control-Linear-Vibrations. The damping and the
  20 N force limit are our choices, and the shapes are only for looks.
-->
<mujoco model="spring_cart">
  <option timestep="0.001" integrator="implicitfast">
    <flag autoreset="disable" contact="disable" island="disable"/>
  </option>

  <size memory="64K"/>
  <statistic center="0.07 0 0.03" extent="0.3"/>

  <visual>
    <global azimuth="85" elevation="-25" offwidth="1280" offheight="720"/>
    <headlight ambient="0.45 0.45 0.45" diffuse="0.4 0.4 0.4" specular="0.1 0.1 0.1"/>
  </visual>

  <asset>
    <texture name="sky" type="skybox" builtin="gradient" rgb1="0.6 0.74 0.9" rgb2="1 1 1" width="32" height="192"/>
    <material name="table" rgba="0.8 0.82 0.85 1" specular="0"/>
    <material name="steel" rgba="0.6 0.62 0.66 1" specular="0.8"/>
    <material name="dark" rgba="0.16 0.17 0.2 1"/>
    <material name="cart1" rgba="0.13 0.47 0.78 1"/>
    <material name="cart2" rgba="0.92 0.45 0.13 1"/>
    <material name="brass" rgba="0.8 0.65 0.25 1" specular="0.8"/>
  </asset>

  <default>
    <geom type="box" contype="0" conaffinity="0"/>
    <joint type="slide" axis="1 0 0" range="-0.03 0.03" solreflimit="0.004 1"/>
    <site size="0.002" group="4"/>
    <default class="carriage">
      <geom size="0.04 0.035 0.012"/>
    </default>
    <default class="weights">
      <geom pos="0 0 0.022" size="0.03 0.028 0.01" material="brass" group="3"/>
    </default>
    <default class="rail">
      <geom type="cylinder" size="0.004" material="steel"/>
    </default>
    <default class="mark">
      <geom size="0.0006 0.014 0.0004"/>
    </default>
  </default>

  <worldbody>
    <light name="lamp" type="directional" pos="-0.2 -0.3 0.8" dir="0.3 0.45 -1" diffuse="0.45 0.45 0.45"/>
    <geom name="table" pos="0.06 0 -0.01" size="0.24 0.09 0.01" material="table"/>
    <geom name="near_rail" class="rail" fromto="-0.1 -0.022 0.004 0.28 -0.022 0.004"/>
    <geom name="far_rail" class="rail" fromto="-0.1 0.022 0.004 0.28 0.022 0.004"/>
    <geom name="motor" type="cylinder" pos="-0.14 0.02 0.03" size="0.022 0.03" material="dark"/>
    <geom name="start_mark" class="mark" pos="0 -0.066 0" material="dark"/>
    <geom name="limit_mark" class="mark" pos="0.01 -0.066 0" rgba="0.85 0.1 0.1 1"/>
    <geom name="target_mark" class="mark" pos="0.02 -0.066 0" rgba="0.1 0.6 0.25 1"/>
    <body name="cart1" pos="0 0 0.02">
      <inertial pos="0 0 0" mass="0.89" diaginertia="0.001 0.001 0.001"/>
      <joint name="cart1" damping="3"/>
      <geom name="cart1" class="carriage" material="cart1"/>
      <geom name="load1" class="weights"/>
      <geom name="rack" pos="-0.105 -0.005 0" size="0.065 0.003 0.004" material="steel"/>
      <geom name="pointer" pos="0 -0.048 -0.012" size="0.0006 0.014 0.001" material="dark"/>
      <site name="hook1" pos="0.04 0 0"/>
    </body>
    <body name="cart2" pos="0.18 0 0.02">
      <inertial pos="0 0 0" mass="0.57" diaginertia="0.001 0.001 0.001"/>
      <joint name="cart2" damping="1"/>
      <geom name="cart2" class="carriage" material="cart2"/>
      <geom name="load2" class="weights"/>
      <site name="hook2" pos="-0.04 0 0"/>
    </body>
  </worldbody>

  <tendon>
    <spatial name="spring" stiffness="175" springlength="0.1" width="0.004" material="brass">
      <site site="hook1"/>
      <site site="hook2"/>
    </spatial>
  </tendon>

  <actuator>
    <motor name="motor" joint="cart1" gear="20" ctrlrange="-1 1"/>
  </actuator>
</mujoco>
