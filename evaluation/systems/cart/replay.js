DRAW.cart = (svg, scene, run, frame) => {
  const at = (x) => 250 + x * 5000;
  const [first, second] = run.poses[frame];
  line(svg, [[20, 170], [WIDTH - 20, 170]], COLOURS.ground, 4);
  if (scene.coupled) {
    const [from, to] = [at(first) + 60, at(second) + 360];
    const coil = Array.from({ length: 21 }, (_, i) => [from + ((to - from) * i) / 20, 135 + [0, 14, 0, -14][i % 4]]);
    line(svg, coil, COLOURS.body, 2);
    shape(svg, "rect", { x: to, y: 104, width: 120, height: 62, rx: 6, fill: COLOURS.right });
  }
  const fill = run.breached[frame] ? COLOURS.bad : COLOURS.left;
  shape(svg, "rect", { x: at(first) - 60, y: 104, width: 120, height: 62, rx: 6, fill, class: "body" });
  line(svg, [[at(first), 104], [at(first), 62]], COLOURS.body, 2);
  for (const [x, colour, name] of [[0, "#888", "start"], [scene.limit, COLOURS.bad, "limit"], [scene.target, "#1a9950", "target"]]) {
    line(svg, [[at(x), 44], [at(x), 84]], colour, 1.5);
    shape(svg, "text", { x: at(x), y: 36, fill: colour, "text-anchor": "middle" }).textContent = name;
  }
  shape(svg, "text", { x: at(0), y: 205, "text-anchor": "middle" }).textContent = `x = ${(first * 1000).toFixed(2)} mm`;
};
