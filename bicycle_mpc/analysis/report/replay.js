// Plays the frames that replay.py writes. A list of points is flat: x, y, x, y...
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const { frames, trail, overview, closeUp } = JSON.parse(byId("frames").textContent);
  const [map, play, scrub, rate, follow] = ["map", "play", "scrub", "rate", "follow"].map(byId);
  const last = frames.length - 1;
  let index = 0;
  let request = null; // of the next animation frame, while playing

  function shape(tag, attributes) {
    const made = document.createElementNS(map.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  }

  function draw() {
    const frame = frames[index];
    const passed = trail.slice(0, 2 * frame.passed).concat(frame.place);
    byId("trail").setAttribute("points", passed.join(" "));
    byId("body").setAttribute("points", frame.body.join(" "));
    byId("prediction").setAttribute("points", frame.prediction.join(" "));
    byId("wheels").replaceChildren(
      ...frame.wheels.map((corners) => shape("polygon", { points: corners.join(" ") })),
    );
    byId("obstacles").replaceChildren(
      ...frame.obstacles.map(([cx, cy, r]) => shape("circle", { cx, cy, r })),
    );
    const [x, y, width, height] = follow.checked ? [...frame.place, closeUp, closeUp] : overview;
    map.setAttribute("viewBox", [x - width / 2, y - height / 2, width, height].join(" "));
    byId("caption").textContent = frame.caption;
    scrub.value = index;
  }

  function pause() {
    cancelAnimationFrame(request);
    request = null;
    play.textContent = "Play";
  }

  function start() {
    if (index === last) index = 0;
    let time = frames[index].time;
    let before = null;
    function tick(now) {
      time += ((now - (before ?? now)) / 1000) * Number(rate.value);
      before = now;
      while (index < last && frames[index + 1].time <= time) index += 1;
      draw();
      if (index === last) pause();
      else request = requestAnimationFrame(tick);
    }
    play.textContent = "Pause";
    request = requestAnimationFrame(tick);
  }

  play.addEventListener("click", () => (request === null ? start() : pause()));
  scrub.addEventListener("input", () => {
    pause();
    index = Number(scrub.value);
    draw();
  });
  follow.addEventListener("change", draw);
  draw();
})();
