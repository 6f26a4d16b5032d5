// Draws the sections of the report from the JSON that page.py puts before it.
"use strict";

const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false };
const BODIES = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"];
const SIGNED = [[0, "#08306b"], [0.25, "#3a86c0"], [0.5, "#b7dbe8"], [0.75, "#f2a45c"], [1, "#a50f15"]];
const [SURFACE, THIN] = ["#08306b", "#e6550d"];
const MILLISECONDS_A_FRAME = 250;

function scaleOf(colour) {
  if (colour.name === "body") {
    return { colorscale: BODIES.map((own, i) => [i / 9, own]), cmin: 0, cmax: 9, showscale: false };
  }
  const colorbar = { title: { text: colour.title }, exponentformat: "e" };
  return { colorscale: colour.isSigned ? SIGNED : "Viridis", cmin: colour.range[0], cmax: colour.range[1], showscale: true, colorbar };
}

// In 2D the surface is a plain line, with its thin parts marked. A colour adds dots to it.
function tracesOf(section, frame, colour) {
  const values = frame.values[colour?.name];
  if (section.axes.length === 3) {
    const paint = values ? { intensity: values, ...scaleOf(colour) } : { color: "#999" };
    return [{ type: "mesh3d", lighting: { ambient: 0.55, diffuse: 0.6, specular: 0.15 }, ...paint, ...frame.shape }];
  }
  const line = { type: "scatter", mode: "lines", line: { color: SURFACE, width: 1.5 }, ...frame.shape };
  if (values) return [{ ...line, mode: "lines+markers", marker: { size: 5, color: values, ...scaleOf(colour) } }];
  const thin = unpacked(frame.values.thin);
  const [x, y] = ["x", "y"].map((axis) => Array.from(unpacked(frame.shape[axis]), (own, i) => (thin[i] > 0.5 ? own : NaN)));
  const marked = { name: "thinner than the mesh", showlegend: true, line: { color: THIN, width: 2.5 } };
  return [line, { ...line, ...marked, x, y, visible: section.hasThin }];
}

function unpacked({ dtype, bdata }) {
  const { buffer } = Uint8Array.from(atob(bdata), (own) => own.charCodeAt(0));
  return dtype === "f8" ? new Float64Array(buffer) : new Float32Array(buffer);
}

function imageOf({ source, box: [low, high] }) {
  const place = { x: low[0], y: high[1], sizex: high[0] - low[0], sizey: high[1] - low[1] };
  return { source, xref: "x", yref: "y", sizing: "stretch", layer: "below", ...place };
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
  const layout = { uirevision: stretch, showlegend: true, legend: { x: 0, y: 1, yanchor: "bottom" }, margin: { t: 30, b: 50, l: 70, r: 20 } };
  if (axes.length === 2) {
    const [across, up] = axes.map((own) => ({ ...axis(own), constrain: "domain", zeroline: false, showgrid: false }));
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
function sceneryOf(section, axes, place, isFilled) {
  const type = axes.length === 2 ? "scatter" : "scatter3d";
  const { outline, hull } = section.frames.slice(0, place + 1).findLast((own) => own.outline) ?? {};
  const { fill } = section.frames[place];
  const plain = { type, mode: "lines", hoverinfo: "skip" };
  const traces = outline ? [{ ...plain, line: { color: "black", width: 1.5 }, ...outline }] : [];
  if (hull) traces.push({ type: "mesh3d", color: "#8a8a8a", hoverinfo: "skip", ...hull });
  if (fill && isFilled) traces.push({ ...plain, mode: "none", fill: "toself", fillcolor: "#cfe5f5", zorder: -1, ...fill });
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

// A row for each value along the chart's x, and a column for each curve or each time.
function csvOf(chart) {
  const plain = (text) => new DOMParser().parseFromString(text, "text/html").body.textContent;
  const [across, upwards] = ["xaxis", "yaxis"].map((axis) => plain(chart.layout[axis].title.text));
  const names = chart.data.map((own, i) => (chart.times ? `at ${chart.times[i]} s` : plain(own.name)));
  const rows = new Map();
  chart.data.forEach((curve, column) => {
    const y = unpacked(curve.y);
    unpacked(curve.x).forEach((x, i) => {
      if (!rows.has(x)) rows.set(x, [x, ...names.map(() => "")]);
      rows.get(x)[column + 1] = Number.isNaN(y[i]) ? "" : Number(y[i].toPrecision(12));
    });
  });
  const head = [across, ...names.map((name) => `${upwards} ${name}`.trim())].map((own) => `"${own.replaceAll('"', '""')}"`);
  return [head, ...[...rows.values()].sort((a, b) => a[0] - b[0])].map((row) => `${row.join(",")}\n`).join("");
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addChart(parent, chart) {
  const figure = add(parent, "figure");
  const place = add(figure, "div", { className: "chart" });
  add(figure, "button", { className: "save", textContent: "Save as CSV" }).onclick = () => {
    const href = URL.createObjectURL(new Blob([csvOf(chart)], { type: "text/csv" }));
    const download = `${chart.layout.title.text.replace(/\W+/g, " ").trim()}.csv`;
    Object.assign(document.createElement("a"), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  };
  return place;
}

function addStretchChoice(controls, waves) {
  const choice = add(add(controls, "label", { textContent: "Vertical stretch " }), "select");
  waves.stretches.forEach((own) => choice.add(new Option(`× ${own}`, own, false, own === waves.stretch)));
  return choice;
}

function addFieldSwitch(controls) {
  const label = add(controls, "label");
  const box = add(label, "input", { type: "checkbox" });
  label.append(" Show the field");
  return box;
}

function show(section) {
  const root = document.body.appendChild(document.querySelector("template").content.firstElementChild.cloneNode(true));
  const [slider, choice, button, controls] = ["input", "select", "button", ".controls"].map((own) => root.querySelector(own));
  const isFlat = section.axes.length === 2;
  root.querySelector("h2").textContent = section.name;
  section.summary.forEach((line) => add(root.querySelector(".summary"), "li", { textContent: line }));
  root.querySelector(".notes").textContent = section.notes.join("\n");
  const colours = isFlat ? [null, ...section.colours] : section.colours;
  colours.forEach((colour) => choice.add(new Option(colour?.name ?? "nothing")));
  section.hasThin = isFlat && section.frames.some((frame) => unpacked(frame.values.thin).some((own) => own > 0.5));
  slider.value = slider.max = section.frames.length - 1;
  const places = section.charts.map((chart) => addChart(root.querySelector(".charts"), chart));
  const stretches = section.waves && addStretchChoice(controls, section.waves);
  const field = isFlat && addFieldSwitch(controls);

  function draw() {
    const frame = section.frames[slider.value];
    root.querySelector("output").textContent = `t = ${frame.time} s`;
    const stretch = Number(stretches?.value ?? 1);
    const axes = axesOf(section, stretch);
    const scenery = sceneryOf(section, axes, Number(slider.value), !field.checked);
    const traces = [...tracesOf(section, frame, colours[choice.selectedIndex]), ...scenery];
    const layout = { ...layoutOf(axes, stretch), images: field.checked ? [imageOf(frame.field)] : [] };
    Plotly.react(root.querySelector(".interface"), traces.map((own) => ({ showlegend: false, ...own })), layout, CONFIG);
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
  controls.oninput = draw;
  draw();
}

JSON.parse(document.getElementById("data").textContent).forEach(show);
