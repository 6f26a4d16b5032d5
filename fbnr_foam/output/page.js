// Draws the sections of the report from the JSON that page.py puts before it.
"use strict";

const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false };
const BODIES = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"];
const MILLISECONDS_A_FRAME = 250;

function scaleOf(colour) {
  if (colour.name === "body") {
    return { colorscale: BODIES.map((own, i) => [i / 9, own]), cmin: 0, cmax: 9, showscale: false };
  }
  const colorbar = { title: { text: colour.title }, exponentformat: "e" };
  return { colorscale: "Viridis", cmin: colour.range[0], cmax: colour.range[1], showscale: true, colorbar };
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

function layoutOf(section) {
  const axis = (own) => ({ title: { text: own.title }, range: own.range, exponentformat: "e" });
  const layout = { uirevision: "kept", showlegend: false, margin: { t: 20, b: 50, l: 70, r: 20 } };
  if (section.axes.length === 2) {
    const [across, up] = section.axes.map((own) => ({ ...axis(own), constrain: "domain", zeroline: false }));
    return { ...layout, xaxis: across, yaxis: { ...up, scaleanchor: "x" } };
  }
  const length = (own) => own.range[1] - own.range[0];
  const longest = Math.max(...section.axes.map(length));
  const scene = { aspectmode: "manual", aspectratio: {}, camera: { eye: {}, up: {}, center: {} } };
  section.axes.forEach((own, place) => {
    scene[own.name + "axis"] = axis(own);
    scene.aspectratio[own.name] = length(own) / longest;
    scene.camera.eye[own.name] = [1.2, -1.7, 0.8][place];
    scene.camera.center[own.name] = place === 2 ? -0.15 : 0;
    scene.camera.up[own.name] = place === 2 ? 1 : 0;
  });
  return { ...layout, scene, margin: { t: 0, b: 0, l: 0, r: 0 } };
}

// A chart with `times` has a trace for each, and shows the one nearest to the slider's.
function figureAt(chart, time) {
  if (!chart.times) return { data: chart.data, layout: chart.layout, config: CONFIG };
  const away = chart.times.map((own) => Math.abs(own - time));
  const nearest = away.indexOf(Math.min(...away));
  const title = { ...chart.layout.title, text: `${chart.layout.title.text} at ${chart.times[nearest]} s` };
  return { data: [chart.data[nearest]], layout: structuredClone({ ...chart.layout, title }), config: CONFIG };
}

function show(section) {
  const root = document.body.appendChild(document.querySelector("template").content.firstElementChild.cloneNode(true));
  const [slider, choice, button] = ["input", "select", "button"].map((tag) => root.querySelector(tag));
  root.querySelector("h2").textContent = section.name;
  root.querySelector(".notes").textContent = section.notes.join("\n");
  section.colours.forEach((colour) => choice.add(new Option(colour.name)));
  slider.value = slider.max = section.frames.length - 1;
  const places = section.charts.map(() => root.querySelector(".charts").appendChild(document.createElement("div")));

  function draw() {
    const frame = section.frames[slider.value];
    root.querySelector("output").textContent = `t = ${frame.time} s`;
    const outline = section.frames.slice(0, Number(slider.value) + 1).findLast((own) => own.outline)?.outline;
    const traces = [traceOf(section, frame, section.colours[choice.selectedIndex])];
    if (outline) traces.push({ mode: "lines", line: { color: "black", width: 1.5 }, hoverinfo: "skip", ...outline });
    Plotly.react(root.querySelector(".interface"), traces, layoutOf(section), CONFIG);
    section.charts.forEach((chart, i) => {
      if (chart.times || !places[i].data) Plotly.react(places[i], figureAt(chart, Number(frame.time)));
    });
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
