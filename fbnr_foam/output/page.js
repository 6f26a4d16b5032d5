// Draws the sections of the report from the JSON that page.py puts before it.
"use strict";

const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false };
const BODIES = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"];
const SIGNED = [[0, "#08306b"], [0.25, "#3a86c0"], [0.5, "#b7dbe8"], [0.75, "#f2a45c"], [1, "#a50f15"]];
const MILLISECONDS_A_FRAME = 250;

function scaleOf(colour) {
  if (colour.name === "body") {
    return { colorscale: BODIES.map((own, i) => [i / 9, own]), cmin: 0, cmax: 9, showscale: false };
  }
  const colorbar = { title: { text: colour.title }, exponentformat: "e" };
  return { colorscale: colour.isSigned ? SIGNED : "Viridis", cmin: colour.range[0], cmax: colour.range[1], showscale: true, colorbar };
}

function traceOf(section, frame, colour) {
  const values = frame.values[colour.name];
  if (section.axes.length === 2) {
    const marker = values ? { size: 5, color: values, ...scaleOf(colour) } : { size: 4, color: "#999" };
    return { type: "scatter", mode: "lines+markers", line: { color: "#777", width: 1 }, marker, ...frame.shape };
  }
  const paint = values ? { intensity: values, ...scaleOf(colour) } : { color: "#999" };
  return { type: "mesh3d", lighting: { ambient: 0.55, diffuse: 0.6, specular: 0.15 }, ...paint, ...frame.shape };
}

// A stretched picture shows only a band about the still level, or it would be far taller than it is wide.
function axesOf(section, stretch) {
  const [up, across] = [section.axes.at(-1), section.axes.slice(0, -1)];
  if (stretch === 1) return section.axes;
  const half = (0.15 * Math.max(...across.map(lengthOf))) / stretch;
  const range = [Math.max(up.range[0], section.waves.level - half), Math.min(up.range[1], section.waves.level + half)];
  return [...across, { ...up, range }];
}

function lengthOf(axis) {
  return axis.range[1] - axis.range[0];
}

function layoutOf(axes, stretch) {
  const axis = (own) => ({ title: { text: own.title }, range: [...own.range], exponentformat: "e" });
  const layout = { uirevision: stretch, showlegend: false, margin: { t: 20, b: 50, l: 70, r: 20 } };
  if (axes.length === 2) {
    const [across, up] = axes.map((own) => ({ ...axis(own), constrain: "domain", zeroline: false }));
    return { ...layout, xaxis: across, yaxis: { ...up, scaleanchor: "x", scaleratio: stretch } };
  }
  const lengths = axes.map((own, place) => lengthOf(own) * (place === 2 ? stretch : 1));
  const diagonal = Math.hypot(...lengths) / Math.sqrt(3);
  const scene = { aspectmode: "manual", aspectratio: {}, camera: { eye: {}, up: {}, center: {} } };
  axes.forEach((own, place) => {
    scene[own.name + "axis"] = axis(own);
    scene.aspectratio[own.name] = lengths[place] / diagonal;
    scene.camera.eye[own.name] = (stretch > 1 ? [0.7, -1.3, 0.9] : [1.2, -1.7, 0.8])[place];
    scene.camera.center[own.name] = place === 2 ? -0.15 : 0;
    scene.camera.up[own.name] = place === 2 ? 1 : 0;
  });
  return { ...layout, scene, margin: { t: 0, b: 0, l: 0, r: 0 } };
}

// The outline and the hull are those of the last frame that has a mesh of its own.
function sceneryOf(section, axes, place) {
  const type = axes.length === 2 ? "scatter" : "scatter3d";
  const { outline, hull } = section.frames.slice(0, place + 1).findLast((own) => own.outline) ?? {};
  const { fill } = section.frames[place];
  const plain = { type, mode: "lines", hoverinfo: "skip" };
  const traces = outline ? [{ ...plain, line: { color: "black", width: 1.5 }, ...outline }] : [];
  if (hull) traces.push({ type: "mesh3d", color: "#8a8a8a", hoverinfo: "skip", ...hull });
  if (fill) traces.push({ ...plain, mode: "none", fill: "toself", fillcolor: "#cfe5f5", zorder: -1, ...fill });
  for (const gauge of section.gauges) {
    const ends = axes.map((own, i) => (i < gauge.place.length ? [gauge.place[i], gauge.place[i]] : own.range));
    const line = Object.fromEntries(axes.map((own, i) => [axes.length === 2 ? "xy"[i] : own.name, ends[i]]));
    const label = { mode: "lines+text", text: ["", gauge.name], textposition: "bottom right" };
    traces.push({ ...plain, ...label, line: { color: "#2ca02c", width: 2, dash: "dot" }, ...line });
  }
  return traces;
}

// A chart with `times` has a trace for each, and shows the one nearest to the slider's. The others mark that time.
function figureAt(chart, time) {
  if (!chart.times) {
    const mark = { type: "line", x0: time, x1: time, yref: "paper", y0: 0, y1: 1, line: { color: "#888", width: 1 } };
    return { data: chart.data, layout: { ...chart.layout, shapes: [mark], uirevision: "kept" }, config: CONFIG };
  }
  const away = chart.times.map((own) => Math.abs(own - time));
  const nearest = away.indexOf(Math.min(...away));
  const title = { ...chart.layout.title, text: `${chart.layout.title.text} at ${chart.times[nearest]} s` };
  return { data: [chart.data[nearest]], layout: structuredClone({ ...chart.layout, title }), config: CONFIG };
}

function addStretchChoice(controls, waves) {
  const label = controls.appendChild(document.createElement("label"));
  label.textContent = "Vertical stretch ";
  const choice = label.appendChild(document.createElement("select"));
  waves.stretches.forEach((own) => choice.add(new Option(`× ${own}`, own, false, own === waves.stretch)));
  return choice;
}

function show(section) {
  const root = document.body.appendChild(document.querySelector("template").content.firstElementChild.cloneNode(true));
  const [slider, choice, button] = ["input", "select", "button"].map((tag) => root.querySelector(tag));
  root.querySelector("h2").textContent = section.name;
  root.querySelector(".notes").textContent = section.notes.join("\n");
  section.colours.forEach((colour) => choice.add(new Option(colour.name)));
  slider.value = slider.max = section.frames.length - 1;
  const places = section.charts.map(() => root.querySelector(".charts").appendChild(document.createElement("div")));
  const stretches = section.waves && addStretchChoice(root.querySelector(".controls"), section.waves);
  if (stretches) stretches.onchange = draw;

  function draw() {
    const frame = section.frames[slider.value];
    root.querySelector("output").textContent = `t = ${frame.time} s`;
    const stretch = Number(stretches?.value ?? 1);
    const axes = axesOf(section, stretch);
    const surface = traceOf(section, frame, section.colours[choice.selectedIndex]);
    const traces = [surface, ...sceneryOf(section, axes, Number(slider.value))];
    Plotly.react(root.querySelector(".interface"), traces, layoutOf(axes, stretch), CONFIG);
    section.charts.forEach((chart, i) => Plotly.react(places[i], figureAt(chart, Number(frame.time))));
  }

  function advance() {
    slider.value = (Number(slider.value) + 1) % section.frames.length;
    draw();
  }

  let timer;
  button.onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(advance, MILLISECONDS_A_FRAME);
    button.textContent = timer ? "Pause" : "Play";
  };
  slider.oninput = choice.onchange = draw;
  draw();
}

JSON.parse(document.getElementById("data").textContent).forEach(show);
