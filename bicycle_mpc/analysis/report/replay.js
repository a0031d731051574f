// Plays the frames that replay.py writes. Each names, for every layer, one of the SVG `paths`.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const { frames, paths, trail, overview, closeUp, first } = JSON.parse(byId("frames").textContent);
  const [map, play, scrub, rate, follow] = ["map", "play", "scrub", "rate", "follow"].map(byId);
  const layers = map.querySelectorAll(".moving");
  const last = frames.length - 1;
  let index = first;
  let request = null; // of the next animation frame, while playing

  // Follows the car along each axis on which the whole run does not fit.
  function closeView([x, y]) {
    const aspect = map.clientWidth / map.clientHeight;
    const [width, height] = [closeUp * Math.sqrt(aspect), closeUp / Math.sqrt(aspect)];
    const within = (place, middle, slack) =>
      slack > 0 ? Math.min(Math.max(place, middle - slack), middle + slack) : middle;
    return [
      within(x, overview[0], (overview[2] - width) / 2),
      within(y, overview[1], (overview[3] - height) / 2),
      width,
      height,
    ];
  }

  function draw() {
    const frame = frames[index];
    byId("trail").setAttribute("d", `M${trail.slice(0, 2 * frame.passed).concat(frame.place)}`);
    for (const layer of layers) layer.setAttribute("d", paths[frame.layers[layer.id]] ?? "");
    const [x, y, width, height] = follow.checked ? closeView(frame.place) : overview;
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
  window.addEventListener("resize", draw);
  draw();
})();
