// The mouse and the keys over the viewer's plots. Panning and zooming set bqplot's scale here in the
// browser, so they never wait for the kernel, which follows with samples for the new stretch.

const CLICK_PX = 4; // a pointer that moves less than this has clicked
const REACH_PX = 12; // how near to a beat the pointer must be
const PAUSE_MS = 300;
const TICK_PX = 110;
const TICKS_S = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 86400];
const DENSE_S = 60; // longer views are drawn without smoothing, which is several times quicker
const SHORTEST_S = 0.5;
const SPAN_TOOLS = ["noise", "clean", "phase", "erase"];
const EDIT_KEYS = ["a", "n", "s", "v", "f", "q", "x", "delete", "backspace", "z", "y", ".", ","];

function clock(seconds, digits) {
  const whole = Math.floor(seconds + 0.5 * 10 ** -digits);
  const two = (number) => String(number).padStart(2, "0");
  const fraction = Math.max(seconds - whole, 0).toFixed(digits).slice(1);
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}${fraction}`;
}

function nearest(sorted, value) {
  let [low, high] = [0, sorted.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle;
    else high = middle;
  }
  return value - sorted[low] < sorted[high] - value ? low : high;
}

function add(parent, name) {
  return parent.appendChild(Object.assign(document.createElement("div"), { className: `ecgbench-${name}` }));
}

const percent = (time, [start, end]) => (100 * (time - start)) / (end - start);

function place(element, from, to, range) {
  const [left, right] = [from, to].map((time) => Math.min(Math.max(percent(time, range), 0), 100));
  Object.assign(element.style, { left: `${Math.min(left, right)}%`, width: `${Math.abs(right - left)}%` });
}

function drawTicks(axis, range, width) {
  const step = TICKS_S.find((each) => (each * width) / (range[1] - range[0]) >= TICK_PX) ?? TICKS_S.at(-1);
  axis.replaceChildren();
  for (let k = Math.ceil(range[0] / step); k * step <= range[1]; k++) {
    const tick = add(axis, "tick");
    tick.style.left = `${percent(k * step, range)}%`;
    tick.textContent = clock(k * step, step < 0.1 ? 2 : step < 1 ? 1 : 0);
  }
}

async function render({ model, el }) {
  const linked = (name) => model.widget_manager.get_model(model.get(name));
  const [scale, trace, rate] = await Promise.all(["scale", "trace", "rate"].map(linked));
  const overview = { element: add(el, "overview"), range: () => model.get("limits"), line: rate, key: "overview" };
  const stretch = { element: add(el, "stretch"), range: () => model.get("view"), line: trace, key: "stretch" };
  const frame = add(overview.element, "frame");
  let pointer = null; // the area that it is over, and its last event
  let drag = null;
  let telling = null;
  el.classList.add("ecgbench-input");
  el.tabIndex = 0;
  el.dataset.lmSuppressShortcuts = "true"; // or JupyterLab would take the keys for its cells
  el.setAttribute("aria-label", "The recording. Arrow keys pan and zoom.");

  const tool = () => model.get("tools")[model.get("tool")];
  const tell = () => model.save_changes();
  const width = () => stretch.element.clientWidth || 800;
  const length = (area) => area.range()[1] - area.range()[0];

  function timeAt(area, event) {
    const box = area.element.getBoundingClientRect();
    return area.range()[0] + length(area) * Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
  }

  function show(start, seconds) {
    const [first, last] = model.get("limits");
    seconds = Math.min(Math.max(seconds, SHORTEST_S), last - first);
    start = Math.min(Math.max(start, first), last - seconds);
    model.set("view", [start, start + seconds]);
    // A message costs more than a step, so the kernel hears at once only if it must send samples.
    const [from, to] = model.get("held");
    clearTimeout(telling);
    if (from > start - seconds / 3 || to < start + (4 * seconds) / 3 || to - from > 4.5 * seconds) tell();
    else telling = setTimeout(tell, PAUSE_MS);
  }

  const pan = (screens) => show(stretch.range()[0] + screens * length(stretch), length(stretch));
  const centre = (time) => show(time - length(stretch) / 2, length(stretch));

  function zoom(factor, about = (stretch.range()[0] + stretch.range()[1]) / 2) {
    factor = Math.max(factor, SHORTEST_S / length(stretch));
    show(about - factor * (about - stretch.range()[0]), factor * length(stretch));
  }

  function draw() {
    const [min, max] = stretch.range();
    scale.set({ min, max });
    place(frame, min, max, overview.range());
    drawTicks(stretch.axis, [min, max], width());
    el.parentElement?.classList.toggle("ecgbench-dense", max - min > DENSE_S);
    el.dataset.view = `${min} ${max}`;
    hover();
  }

  function drawAll() {
    drawTicks(overview.axis, overview.range(), width());
    el.dataset.tool = tool();
    draw();
  }

  function hover() {
    for (const area of [overview, stretch]) area.cursor.hidden = area !== pointer?.area;
    if (!pointer) return;
    const { area, event } = pointer;
    const time = timeAt(area, event);
    const reach = (REACH_PX * length(area)) / width();
    const { unit, digits, spans, beats = [], words = [] } = model.get(`${area.key}_notes`);
    const [x, y] = [area.line.get("x"), area.line.get("y")];
    const [k, beat] = [nearest(x, time), nearest(beats, time)];
    const lines = [
      clock(time, area === stretch ? 3 : 0),
      Number.isFinite(y[k]) && Math.abs(x[k] - time) < reach && `${y[k].toFixed(digits)} ${unit}`,
      Math.abs(beats[beat] - time) < reach && words[beat],
      ...new Set(spans.filter(([a, b]) => a - reach / 4 <= time && time <= b + reach / 4).map((each) => each[2])),
    ];
    area.cursor.style.left = `${percent(time, area.range())}%`;
    area.cursor.classList.toggle("ecgbench-flipped", percent(time, area.range()) > 70);
    area.tip.textContent = lines.filter(Boolean).join("\n");
  }

  function send(kind, area, details) {
    tell();
    model.send({ kind, area: area?.key, reach_s: (REACH_PX * length(area ?? stretch)) / width(), ...details });
  }

  function press(area, event) {
    if (event.button !== 0) return;
    el.focus({ preventScroll: true });
    area.element.setPointerCapture(event.pointerId);
    const marks = SPAN_TOOLS.includes(tool()) && !event.shiftKey;
    drag = { x: event.clientX, time: timeAt(area, event), marks, hasMoved: false };
  }

  function move(area, event) {
    pointer = { area, event };
    if (drag && (drag.hasMoved ||= Math.abs(event.clientX - drag.x) >= CLICK_PX)) {
      area.band.hidden = !drag.marks;
      if (drag.marks) place(area.band, drag.time, timeAt(area, event), area.range());
      else if (area === overview) centre(timeAt(area, event));
      else pan((drag.time - timeAt(area, event)) / length(stretch));
    }
    hover();
  }

  function release(area, event) {
    const [ended, time] = [drag, timeAt(area, event)];
    [drag, area.band.hidden] = [null, true];
    if (!ended || event.type === "pointercancel") return;
    if (ended.hasMoved) {
      if (ended.marks) send("drag", area, { span_s: [ended.time, time].sort((a, b) => a - b) });
    } else if (area === overview && tool() !== "erase") centre(time);
    else send("click", area, { time_s: time });
  }

  function wheel(area, event) {
    if (document.activeElement !== el && !event.ctrlKey) return; // the notebook scrolls until the plot is clicked
    event.preventDefault();
    const [across, down] = [event.deltaX, event.deltaY].map((each) => each * (event.deltaMode ? 30 : 1));
    if (event.shiftKey || Math.abs(across) > Math.abs(down)) pan((across || down) / width());
    else zoom(Math.exp(down / 400), area === stretch ? timeAt(area, event) : undefined);
  }

  const moves = {
    arrowright: (event) => pan(event.shiftKey ? 1 : 0.2),
    arrowleft: (event) => pan(event.shiftKey ? -1 : -0.2),
    pagedown: () => pan(1),
    pageup: () => pan(-1),
    home: () => centre(-Infinity),
    end: () => centre(Infinity),
    ...Object.fromEntries(["arrowup", "+", "="].map((key) => [key, () => zoom(0.5)])),
    ...Object.fromEntries(["arrowdown", "-"].map((key) => [key, () => zoom(2)])),
    escape: () => el.blur(),
  };

  el.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    if ((event.ctrlKey || event.metaKey || event.altKey) && !["z", "y"].includes(key)) return;
    if (key in moves) moves[key](event);
    else if (EDIT_KEYS.includes(key)) {
      const time_s = pointer?.area === stretch ? timeAt(stretch, pointer.event) : null;
      send("key", stretch, { key: key === "z" && event.shiftKey ? "y" : key, time_s });
    } else return;
    event.preventDefault();
    event.stopPropagation();
  });

  for (const area of [overview, stretch]) {
    const parent = area.element;
    Object.assign(area, { axis: add(parent, "axis"), band: add(parent, "band"), cursor: add(parent, "cursor") });
    area.tip = add(area.cursor, "tip");
    area.band.hidden = true;
    const handlers = { pointerdown: press, pointermove: move, pointerup: release, pointercancel: release, wheel };
    for (const [name, handler] of Object.entries(handlers)) {
      parent.addEventListener(name, (event) => handler(area, event), { passive: false });
    }
    parent.addEventListener("pointerleave", () => {
      pointer = null;
      tell(); // a button may be pressed next
      hover();
    });
  }
  model.on("change:view", draw);
  model.on("change:stretch_notes", hover);
  model.on("change:limits", drawAll);
  model.on("change:tool", drawAll);
  const resized = new ResizeObserver(drawAll);
  resized.observe(el);
  drawAll();
  return () => resized.disconnect();
}

export default { render };
