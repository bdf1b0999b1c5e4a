DRAW.biped = (svg, scene, run, frame, time) => {
  const scale = 135;
  const [head, hip, leftKnee, leftFoot, rightKnee, rightFoot] = run.poses[frame];
  // The view stays put until the robot nears its right edge, and climbs with the hip on a sloping course.
  const left = Math.max(-0.9, hip[0] - 5);
  const level = Math.max(0, hip[1] - 0.85) + Math.min(0, hip[1] - 0.6);
  const at = ([x, z]) => [(x - left) * scale, 212 - (z - level) * scale];
  const blocks = scene.stones.length ? scene.stones : [[hip[0], 0, 20]];
  for (const [centre, height, width] of blocks) {
    const [x, y] = at([centre - width / 2, height]);
    shape(svg, "rect", { x, y, width: width * scale, height: 240, fill: COLOURS.ground });
  }
  for (const [foot, colour] of [[3, COLOURS.left], [5, COLOURS.right]]) {
    line(svg, run.poses.slice(0, frame + 1).map((pose) => at(pose[foot])), colour + "66", 1);
  }
  line(svg, [hip, leftKnee, leftFoot].map(at), COLOURS.left, 4);
  line(svg, [hip, head].map(at), run.breached[frame] ? COLOURS.bad : COLOURS.body, 9).classList.add("body");
  line(svg, [hip, rightKnee, rightFoot].map(at), COLOURS.right, 4);

  const [upX, upZ] = [head[0] - hip[0], head[1] - hip[1]].map((part) => part / 0.63);
  const mount = [hip[0] + 0.24 * upX, hip[1] + 0.24 * upZ];
  const [, load, offset] = run.loads.findLast(([start]) => start <= time) ?? [0, 0, 0];
  if (load) {
    const place = at([mount[0] + offset * upZ, mount[1] - offset * upX]);
    line(svg, [at(mount), place], COLOURS.body, 2);
    shape(svg, "circle", { cx: place[0], cy: place[1], r: 4 * Math.cbrt(load), fill: "#8a5cb8", class: "load" });
    shape(svg, "text", { x: 10, y: 20, fill: "#8a5cb8" }).textContent = `load: ${load.toFixed(1)} kg`;
  }
  if (run.pushes[frame]) {
    const side = Math.sign(run.pushes[frame]);
    const [x, y] = at([mount[0] - 0.12 * side, mount[1]]);
    line(svg, [[x - 0.3 * run.pushes[frame] - 8 * side, y], [x, y], [x - 8 * side, y - 6], [x, y], [x - 8 * side, y + 6]], COLOURS.bad, 3);
  }
};
