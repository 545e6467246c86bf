// Plays the runs that replay.py packed, side by side on one clock.
const data = JSON.parse(document.getElementById("replay-data").textContent);
const [play, slider, clock, speed] = ["play", "slider", "clock", "speed"].map((id) =>
  document.getElementById(id),
);
const FRAMES_A_SECOND = 20;
const LAST_WAYPOINT = 255;
// A rider grows and darkens with the wait.
const WAITS = [
  { from: 0, name: "under 2 min", colour: "#ffe08a", radius: 1.2 },
  { from: 120, name: "2–5 min", colour: "#fd9a3c", radius: 1.7 },
  { from: 300, name: "5–10 min", colour: "#e0261c", radius: 2.4 },
  { from: 600, name: "10 min or more", colour: "#5c0018", radius: 3.1 },
];

function unpack(text, Type) {
  return new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function columns(run) {
  return (run.columns ??= {
    time: unpack(run.drivers.time, Float32Array),
    state: unpack(run.drivers.state, Uint8Array),
    route: unpack(run.drivers.xy, Int16Array),
    from: unpack(run.riders.from, Float32Array),
    until: unpack(run.riders.until, Float32Array),
    origin: unpack(run.riders.xy, Int16Array),
  });
}

// Sizes a canvas to the screen, and returns how to draw on it in the page's pixels.
function surface(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const scale = Math.min(width / data.size[0], height / data.size[1]);
  return {
    pen, width, height, scale,
    x: (east) => width / 2 + (east - data.size[0] / 2) * scale,
    y: (north) => height / 2 - (north - data.size[1] / 2) * scale,
    dot: Math.max(0.9, Math.min(width, height) / 320),
  };
}

// The maps' own background, whose path the page holds once.
const ground = document.getElementById("ground");
const groundPath = new Path2D(ground.getAttribute("d"));

function drawGround({ pen, x, y, scale }) {
  const style = getComputedStyle(ground);
  pen.save();
  pen.transform(scale, 0, 0, -scale, x(0), y(0));
  pen.clip(new Path2D(`M0 0h${data.size[0]}v${data.size[1]}H0z`));
  [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [style.fill, style.stroke, 0.6 / scale];
  if (style.fill !== "none") pen.fill(groundPath);
  if (style.stroke !== "none") pen.stroke(groundPath);
  pen.restore();
}

function drawDrivers({ pen, x, y, dot }, { time, state, route }, now) {
  const paths = data.states.map(() => new Path2D());
  for (let at = 0; at < time.length; at++) {
    if (!paths[state[at]] || time[at] > now) continue;
    const span = time[at + 1] - time[at];
    if (time[at + 1] <= now && state[at + 1] !== LAST_WAYPOINT) continue;
    const done = span > 0 ? Math.min((now - time[at]) / span, 1) : 1;
    const along = (axis) => route[2 * at + axis] * (1 - done) + route[2 * at + 2 + axis] * done;
    paths[state[at]].rect(x(along(0)) - dot, y(along(1)) - dot, 2 * dot, 2 * dot);
  }
  paths.forEach((path, index) => {
    pen.fillStyle = data.states[index];
    pen.fill(path);
  });
}

function drawRiders({ pen, x, y, dot }, { from, until, origin }, now) {
  const paths = WAITS.map(() => new Path2D());
  for (let at = 0; at < from.length && from[at] <= now; at++) {
    if (until[at] <= now) continue;
    const band = WAITS.findLastIndex((wait) => now - from[at] >= wait.from);
    const [east, north, radius] = [x(origin[2 * at]), y(origin[2 * at + 1]), WAITS[band].radius * dot];
    paths[band].moveTo(east + radius, north);
    paths[band].arc(east, north, radius, 0, 2 * Math.PI);
  }
  pen.strokeStyle = "#3a1b0b";
  pen.lineWidth = 0.5;
  paths.forEach((path, band) => {
    pen.fillStyle = WAITS[band].colour;
    pen.fill(path);
    pen.stroke(path);
  });
}

function drawScale({ pen, width, height, scale }) {
  const most = ((width / 4) * data.metres) / scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((step) => step * power <= most);
  const length = (metres / data.metres) * scale;
  pen.fillStyle = "#fbfcfde0";
  pen.fillRect(6, height - 27, Math.max(length, 34) + 8, 23);
  pen.fillStyle = "#616e7c";
  pen.font = "11px sans-serif";
  pen.fillRect(10, height - 10, length, 2);
  pen.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 10, height - 15);
}

function drawStage(stage, frame) {
  const choice = stage.querySelector("select");
  const run = data.runs[choice.selectedIndex];
  const view = surface(stage.querySelector("canvas"));
  drawGround(view);
  drawDrivers(view, columns(run), frame * data.step_s);
  drawRiders(view, columns(run), frame * data.step_s);
  drawScale(view);
  choice.style.borderLeftColor = run.colour;
  for (const count of stage.querySelectorAll("[data-count]")) {
    count.textContent = run[count.dataset.count][frame].toLocaleString("en");
  }
  stage.querySelector("small").textContent =
    run.every > 1 ? `1 in ${run.every} drivers and riders is drawn; all are counted.` : "";
}

const stages = [...document.querySelectorAll(".stages figure")];
let position = Math.floor(0.75 * data.frames);
let request = null;

function draw() {
  const frame = Math.floor(position);
  const seconds = frame * data.step_s;
  const days = Math.floor((data.clock_s + seconds) / 86400);
  const time = new Date(1000 * (data.clock_s + seconds)).toISOString().slice(11, 19);
  clock.textContent = time + (seconds < data.warmup_s ? " warm-up" : days ? ` day ${days + 1}` : "");
  slider.value = frame;
  slider.setAttribute("aria-valuetext", clock.textContent);
  for (const stage of stages) drawStage(stage, frame);
}

function pause() {
  cancelAnimationFrame(request);
  request = null;
  play.textContent = "Play";
}

function start() {
  const last = data.frames - 1;
  let before = null;
  const tick = (now) => {
    // A hidden tab gets no frames, and should not jump ahead when it is shown again.
    const elapsed = Math.min((now - (before ?? now)) / 1000, 0.25);
    before = now;
    position = Math.min(position + elapsed * FRAMES_A_SECOND * speed.value, last);
    if (Math.floor(position) !== slider.valueAsNumber) draw();
    if (position < last) request = requestAnimationFrame(tick);
    else pause();
  };
  if (position >= last) position = 0;
  play.textContent = "Pause";
  request = requestAnimationFrame(tick);
}

play.addEventListener("click", () => (request === null ? start() : pause()));
slider.addEventListener("input", () => {
  position = slider.valueAsNumber;
  draw();
});
window.addEventListener("resize", draw);
for (const stage of stages) {
  stage.querySelector("canvas").style.aspectRatio = Math.min(data.size[0] / data.size[1], 1.6);
  stage.querySelector("select").addEventListener("change", draw);
}
for (const wait of WAITS) {
  const [entry, dot] = [document.createElement("li"), document.createElement("i")];
  dot.style.background = wait.colour;
  entry.append(dot, wait.name);
  document.getElementById("rider-key").append(entry);
}
draw();
