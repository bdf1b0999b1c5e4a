<!-- RABBIT on flat ground. On stones the environment lowers the floor and adds geoms of class "stone". -->
<mujoco model="rabbit_scene">
  <include file="rabbit.xml"/>

  <size memory="256K"/>
  <statistic center="0 0 0.65" extent="1.6"/>

  <visual>
    <global azimuth="80" elevation="-10" offwidth="1280" offheight="720"/>
    <headlight ambient="0.45 0.45 0.45" diffuse="0.4 0.4 0.4" specular="0.1 0.1 0.1"/>
    <quality shadowsize="2048"/>
    <map shadowclip="2"/>
  </visual>

  <asset>
    <texture name="sky" type="skybox" builtin="gradient" rgb1="0.6 0.74 0.9" rgb2="1 1 1" width="32" height="192"/>
    <texture name="tiles" type="2d" builtin="checker" rgb1="0.72 0.75 0.79" rgb2="0.66 0.69 0.74" width="64" height="64"/>
    <material name="floor" texture="tiles" texuniform="true" texrepeat="2 2" specular="0"/>
    <material name="stone" rgba="0.42 0.36 0.3 1" specular="0"/>
  </asset>

  <default>
    <!-- The priority makes the ground's friction the contact's. -->
    <default class="ground">
      <geom conaffinity="1" priority="1" friction="1"/>
      <default class="stone">
        <geom type="box" size="0.025 0.15 0.15" material="stone"/>
      </default>
    </default>
  </default>

  <worldbody>
    <light name="sun" mode="trackcom" type="directional" pos="-1 -1.5 3" dir="0.3 0.45 -1" diffuse="0.45 0.45 0.45"/>
    <geom name="floor" class="ground" type="plane" size="0 0 0.5" material="floor"/>
  </worldbody>

  <!-- Every episode starts near here: the left foot has just landed at x = 0 after a 0.45 m step. -->
  <keyframe>
    <key name="start"
      qpos="-0.19912316 0.74490269 0.29827442 -0.85276507 0.58319705 -0.18814143 0.43353855"
      qvel="1.02116667 0.22947160 -0.22935190 1.40371741 0.38078305 0.58874799 1.88074712"/>
  </keyframe>
</mujoco>
