"use strict";

const COLOURS = { left: "#2178c7", right: "#eb7321", body: "#30343b", ground: "#6b5c4d", bad: "#d11a1a" };
const WIDTH = 900;

function shape(svg, tag, attributes) {
  const element = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  svg.append(element);
  return element;
}

function line(svg, points, stroke, width) {
  const style = { fill: "none", stroke, "stroke-width": width, "stroke-linecap": "round", "stroke-linejoin": "round" };
  return shape(svg, "polyline", { points: points.join(" "), ...style });
}

function drawBiped(svg, episode, run, frame) {
  const scale = 135;
  const [head, hip, leftKnee, leftFoot, rightKnee, rightFoot] = run.poses[frame];
  // The view stays put until the robot nears its right edge, and climbs with the hip on a sloping course.
  const left = Math.max(-0.9, hip[0] - 5);
  const level = Math.max(0, hip[1] - 0.85) + Math.min(0, hip[1] - 0.6);
  const at = ([x, z]) => [(x - left) * scale, 212 - (z - level) * scale];
  const blocks = episode.stones.length ? episode.stones : [[hip[0], 0, 20]];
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
}

function drawCart(svg, episode, run, frame, data) {
  const at = (x) => 250 + x * 5000;
  const [first, second] = run.poses[frame];
  line(svg, [[20, 170], [WIDTH - 20, 170]], COLOURS.ground, 4);
  if (run.coupled) {
    const [from, to] = [at(first) + 60, at(second) + 360];
    const coil = Array.from({ length: 21 }, (_, i) => [from + ((to - from) * i) / 20, 135 + [0, 14, 0, -14][i % 4]]);
    line(svg, coil, COLOURS.body, 2);
    shape(svg, "rect", { x: to, y: 104, width: 120, height: 62, rx: 6, fill: COLOURS.right });
  }
  const fill = run.breached[frame] ? COLOURS.bad : COLOURS.left;
  shape(svg, "rect", { x: at(first) - 60, y: 104, width: 120, height: 62, rx: 6, fill, class: "body" });
  line(svg, [[at(first), 104], [at(first), 62]], COLOURS.body, 2);
  for (const [x, colour, name] of [[0, "#888", "start"], [data.limit, COLOURS.bad, "limit"], [data.target, "#1a9950", "target"]]) {
    line(svg, [[at(x), 44], [at(x), 84]], colour, 1.5);
    shape(svg, "text", { x: at(x), y: 36, fill: colour, "text-anchor": "middle" }).textContent = name;
  }
  shape(svg, "text", { x: at(0), y: 205, "text-anchor": "middle" }).textContent = `x = ${(first * 1000).toFixed(2)} mm`;
}

function setUp(root) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const [seed, slider, button, clock] = [".seed", "input", "button", "output"].map((query) => root.querySelector(query));
  const panes = [...root.querySelectorAll(".pane")];
  let timer = null;

  function draw() {
    const episode = data.episodes[seed.selectedIndex];
    const runs = panes.map((pane) => episode.runs[pane.querySelector("select").selectedIndex]);
    slider.max = Math.max(...runs.map((run) => run.poses.length)) - 1;
    clock.textContent = `${(slider.valueAsNumber / data.hz).toFixed(2)} s`;
    panes.forEach((pane, index) => {
      const [run, svg] = [runs[index], pane.querySelector("svg")];
      const frame = Math.min(slider.valueAsNumber, run.poses.length - 1);
      svg.replaceChildren();
      (data.system === "biped" ? drawBiped : drawCart)(svg, episode, run, frame, data);
      const ended = frame === run.poses.length - 1 ? " (ended)" : "";
      pane.querySelector("span").textContent = `outcome: ${run.outcome}${ended}`;
    });
  }

  function toggle() {
    if (timer === null && slider.value === slider.max) slider.value = 0;
    timer = timer === null ? setInterval(advance, 1000 / data.hz) : (clearInterval(timer), null);
    button.textContent = timer === null ? "Play" : "Pause";
  }

  function advance() {
    slider.stepUp();
    draw();
    if (slider.value === slider.max) toggle();
  }

  data.episodes.forEach((episode) => seed.add(new Option(`seed ${episode.seed}`)));
  seed.selectedIndex = data.shown;
  panes.forEach((pane, index) => {
    const select = pane.querySelector("select");
    data.policies.forEach((label) => select.add(new Option(label)));
    select.selectedIndex = index === 0 ? 0 : data.policies.length - 1;
  });
  root.addEventListener("input", draw);
  button.addEventListener("click", toggle);
  draw();
}

document.querySelectorAll(".replay").forEach(setUp);
