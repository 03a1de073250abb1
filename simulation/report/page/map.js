// The map of both networks, and its slider. `charts/networks.py` describes its numbers.

const BRANCH = "#6b7580", LINEPACK = "#ead9b5", GFPP = "#DDAA33", STAGES = 2;
const MOST_NODES_UNZOOMED = 80, MOST_ZOOM = 32;

function unpacked(text) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let k = 0; k < letters.length; k++) bytes[k] = letters.charCodeAt(k);
  return new Float32Array(bytes.buffer);
}

function largest(values) {
  return values.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 1e-9);
}

function gauge(x, y, radius, share) {
  const angle = 2 * Math.PI * Math.min(Math.max(share, 0), 0.999);
  return `M${x} ${y - radius}A${radius} ${radius} 0 ${+(angle > Math.PI)} 1 ${x + radius * Math.sin(angle)} ${y - radius * Math.cos(angle)}`;
}

function mapLegend(svg, network, atlas, most, top, width) {
  const dash = (stroke, thick, more = {}) => (x, y) => add(svg, "path", { d: `M${x - 9} ${y}h18`, stroke, "stroke-width": thick, ...more });
  const entries = network.branches.length ? [[`Flow, up to ${compact(most.flow)} ${network.units.flow}`, dash(BRANCH, 4)]] : [];
  if (network.branches.some((branch) => branch.congested_from)) entries.push(["Congested", dash(atlas.congested, 4, network.nodes.length > MOST_NODES_UNZOOMED ? {} : { "stroke-dasharray": "5 2" })]);
  if (most.linepack > 1e-6) entries.push([`Linepack, up to ${compact(most.linepack)} ${network.units.linepack}`, dash(LINEPACK, 12)]);
  if (network.branches.some((branch) => !["line", "pipe"].includes(branch.kind))) entries.push([network.title === "Power" ? "Link" : "Compressor, regulator or valve", dash(BRANCH, 3, { "stroke-dasharray": "2 2" })]);
  if (network.values.pressure) entries.push(["Pressure, from least to most allowed", (x, y) => add(svg, "path", { d: gauge(x, y, 6, 0.7), fill: "none", stroke: INK, "stroke-width": 2.5 })]);
  if (network.nodes.some((node) => node.gfpps.length)) entries.push(["Gas-fired plant", (x, y) => plantMark(svg, x, y, 6)]);
  const [low, high] = network.price_range;
  top = colourBar(svg, atlas.colours, [`${figure(low)} or less`, `${figure(high)} or more`], `Price (${network.units.price})`, top, width);
  return legend(svg, entries, top, width);
}

function plantMark(parent, x, y, size) {
  add(parent, "path", { d: `M${x} ${y - size}l${size} ${size}l${-size} ${size}l${-size} ${-size}Z`, fill: GFPP, stroke: INK, "stroke-width": 0.7 });
}

/** The picture's height, and where a node lies in it before any zoom. */
function frameOf(network, width) {
  const { nodes } = network, isLarge = nodes.length > MOST_NODES_UNZOOMED;
  const height = nodes.length < 3 ? 130 : isLarge ? Math.min(width * 1.15, 720) : Math.min(Math.max(width * 0.8, 360), 560);
  let [wide, tall] = [width - 48, height - 48];
  if (network.aspect) {
    const [across, down] = ["x", "y"].map((axis) => 2 * largest(nodes.map((node) => node[axis] - 0.5)));
    wide = Math.min(wide / across, tall / down / network.aspect);
    tall = wide * network.aspect;
  }
  return { height, wide, tall, isLarge };
}

/** Buttons that zoom, and dragging that pans. `view` holds the zoom and the point in the middle. */
function steer(holder, svg, layer, view, frame, redraw) {
  const buttons = child(holder, "div", { className: "zoom" }), within = (place) => Math.min(Math.max(place, 0), 1);
  for (const [sign, name, factor] of [["+", "Zoom in", 2], ["−", "Zoom out", 0.5]]) {
    const zoom = view.zoom * factor, disabled = zoom < 1 || zoom > MOST_ZOOM;
    child(buttons, "button", { textContent: sign, title: name, ariaLabel: name, disabled }).addEventListener("click", () => {
      Object.assign(view, { zoom }, zoom === 1 ? { x: 0.5, y: 0.5 } : {});
      redraw();
      holder.querySelector(`[title="${name}"]`).focus({ preventScroll: true });
    });
  }
  if (view.zoom === 1) return;
  svg.classList.add("zoomed");
  svg.addEventListener("pointerdown", (down) => {
    const moved = (event) => [event.clientX - down.clientX, event.clientY - down.clientY], drag = new AbortController();
    addEventListener("pointermove", (event) => set(layer, { transform: `translate(${moved(event)})` }), drag);
    addEventListener("pointercancel", () => (drag.abort(), redraw()), drag);
    addEventListener("pointerup", (event) => {
      drag.abort();
      const [right, lower] = moved(event);
      if (Math.hypot(right, lower) < 3) return;
      view.x = within(view.x - right / (frame.wide * view.zoom));
      view.y = within(view.y - lower / (frame.tall * view.zoom));
      redraw();
    }, drag);
  });
}

/** Draws a network, and returns a function that brings it to the controls' moment. */
function drawNetwork(holder, width, network, atlas, at, when, view, redraw) {
  const [svg, top] = sheet(holder, width, network.title, `Map of the ${network.title} network`);
  const { nodes, branches, units, values } = network, moment = write(svg, "", width, 14, { "text-anchor": "end" });
  const frame = frameOf(network, width), { height } = frame, crowding = frame.isLarge ? 0.11 * view.zoom ** 0.6 : 0.16;
  const radius = Math.min(Math.max(crowding * Math.sqrt((width * height) / nodes.length), 2), 13), size = Math.max(radius / 13, 0.4);
  const x = (place) => width / 2 + (place - view.x) * frame.wide * view.zoom;
  const y = (place) => top + height / 2 + (place - view.y) * frame.tall * view.zoom;
  const most = { flow: largest(values.flow), linepack: largest(values.linepack ?? []) }, clip = `frame-${network.title}`;
  add(add(svg, "clipPath", { id: clip }), "rect", { y: top, width, height: height - 4 });
  const layer = add(add(svg, "g", view.zoom > 1 ? { "clip-path": `url(#${clip})` } : {}), "g");
  const sleeves = add(layer, "g"), updates = [], parallel = new Map();
  const isFull = (k) => branches[k].congested_from !== null && Math.abs(at(values.flow, k)) >= branches[k].congested_from;
  if (frame.isLarge) steer(holder, svg, layer, view, frame, redraw);
  const pair = (branch) => [branch.start, branch.end].sort().join();
  for (const branch of branches) parallel.set(pair(branch), [...(parallel.get(pair(branch)) ?? []), branch]);

  branches.forEach((branch, k) => {
    const [a, b] = [nodes[branch.start], nodes[branch.end]], twins = parallel.get(pair(branch));
    const angle = Math.atan2(y(b.y) - y(a.y), x(b.x) - x(a.x)), length = Math.hypot(y(b.y) - y(a.y), x(b.x) - x(a.x));
    const aside = (twins.indexOf(branch) - (twins.length - 1) / 2) * 11 * size * (branch.start < branch.end ? 1 : -1);
    const transform = `translate(${(x(a.x) + x(b.x)) / 2} ${(y(a.y) + y(b.y)) / 2}) rotate(${(angle * 180) / Math.PI}) translate(0 ${aside})`;
    const d = `M${-length / 2} 0h${length}`, isPipe = branch.kind === "pipe", group = add(layer, "g", { transform, class: "branch" });
    const sleeve = isPipe && add(sleeves, "path", { d, transform, stroke: LINEPACK });
    // An arrow on a branch of a few pixels would only hide it.
    const line = add(group, "path", { d }), hasArrow = !frame.isLarge || length > 2 * radius + 30;
    const arrow = hasArrow && add(group, "path", { d: "M-4 -4.5L5 0L-4 4.5Z" });
    add(group, "path", { d, stroke: "#000", "stroke-opacity": 0, "stroke-width": 12 * size });
    updates.push(() => {
      const flow = at(values.flow, k) || 0, full = isFull(k), colour = full ? atlas.congested : BRANCH;
      const thick = (1 + (5 * Math.abs(flow)) / most.flow) * size;
      const dashes = full ? (frame.isLarge ? "none" : "7 2") : isPipe || branch.kind === "line" ? "none" : "2 2";
      set(line, { stroke: colour, "stroke-width": full ? Math.max(thick, frame.isLarge ? 4 : 3.5 * size) : thick, "stroke-dasharray": dashes });
      if (arrow) set(arrow, { fill: colour, transform: `scale(${Math.abs(flow) < 1e-6 * most.flow ? 0 : Math.sign(flow) * (0.7 * size + thick / 6)})` });
      group.classList.toggle("congested", full);
      if (sleeve) set(sleeve, { "stroke-width": most.linepack > 1e-6 ? (24 * size * Math.max(at(values.linepack, k), 0)) / most.linepack : 0 });
    });
    explain(group, () => {
      const flow = at(values.flow, k), [from, to] = flow < 0 ? [b, a] : [a, b];
      const name = `${branch.kind[0].toUpperCase()}${branch.kind.slice(1)} ${branch.name}`;
      if (Number.isNaN(flow)) return `${name}\nThe zonal market gives it no flow`;
      const lines = [name, `${figure(Math.abs(flow))} ${units.flow} from ${from.name} to ${to.name}`];
      if (branch.congested_from) lines.push(isFull(k) ? "Congested" : `${Math.floor((100 * Math.abs(flow)) / branch.congested_from)}% of its capacity`);
      if (isPipe) lines.push(`Linepack: ${figure(at(values.linepack, k))} ${units.linepack}`);
      return lines.join("\n");
    });
  });

  nodes.forEach((node, k) => {
    const [cx, cy] = [x(node.x), y(node.y)], group = add(layer, "g", { class: "node" }), limits = node.pressure_limits;
    const ring = radius + 3 * size, band = { fill: "none", "stroke-width": 3 * size };
    if (limits) add(group, "circle", { cx, cy, r: ring, ...band, fill: "#fff", stroke: "#dfe3e8" });
    const arc = limits && add(group, "path", { ...band, stroke: INK });
    const disc = add(group, "circle", { cx, cy, r: radius, stroke: QUIET, "stroke-width": 0.7 });
    if (node.gfpps.length) plantMark(group, cx + radius + 2 * size, cy + radius * 0.8, 5.5 * Math.max(size, 0.6));
    const font = Math.min(11, radius * 1.05), fits = textWidth(node.name, font) < 2 * radius - 2;
    const centred = { "text-anchor": "middle", "font-size": font };
    const inside = fits && radius >= 7 && write(group, node.name, cx, cy + font * 0.36, centred);
    if (!fits && radius >= 10 && cx > 0 && cx < width) {
      const name = shortened(node.name, 90, font), half = textWidth(name, font) / 2;
      write(group, name, Math.min(Math.max(cx, half), width - half), cy - ring - 4, { ...centred, fill: INK, stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" });
    }
    updates.push(() => {
      const [fill, ink] = shade(atlas.colours, network.price_range, at(values.price, k));
      set(disc, { fill });
      if (inside) set(inside, { fill: ink });
      if (arc) set(arc, { d: gauge(cx, cy, ring, limits[1] > limits[0] ? (at(values.pressure, k) - limits[0]) / (limits[1] - limits[0]) : 1) });
    });
    explain(group, () => {
      const lines = [`${network.node_word} ${node.name}`, `Price: ${figure(at(values.price, k), 4)} ${units.price}`];
      if (node.zone) lines.push(`Zone: ${node.zone}`);
      if (limits) lines.push(`Pressure: ${figure(at(values.pressure, k), 4)} ${units.pressure} (${figure(limits[0])} to ${figure(limits[1])})`);
      if (node.gfpps.length) lines.push(`Gas-fired plants: ${node.gfpps.join(", ")}`);
      return lines.join("\n");
    });
  });

  const state = write(svg, "", 0, top + height + 10, { fill: INK, class: "state" });
  finish(svg, width, mapLegend(svg, network, atlas, most, top + height + 18, width));
  return () => {
    for (const update of updates) update();
    const price = (value) => figure(Math.abs(value) < 1e-3 * largest(network.price_range) ? 0 : value);
    const prices = nodes.map((_, k) => at(values.price, k)).sort((a, b) => a - b), ends = new Set([price(prices[0]), price(prices.at(-1))]);
    const held = branches.reduce((sum, branch, k) => sum + (branch.kind === "pipe" ? at(values.linepack, k) : 0), 0);
    const full = branches.filter((_, k) => isFull(k)).length, isZonal = branches.some((_, k) => Number.isNaN(at(values.flow, k)));
    const more = values.linepack ? `linepack ${figure(held)} ${units.linepack}` : isZonal ? "zonal, so no line flows" : `${full || "no"} line${full > 1 ? "s" : ""} congested`;
    state.textContent = `Price ${[...ends].join(" to ")} ${units.price}${branches.length ? `; ${more}` : ""}`;
    moment.textContent = when();
  };
}

/** Wires the controls. Returns, for each network, its name and a function that draws it at a width. */
function mapPanels(atlas) {
  const [design, stage, time, play, output] = ["design", "stage", "time", "play", "when"].map((name) => document.getElementById(`map-${name}`));
  const frames = atlas.days.length * atlas.periods, updates = [];
  let offset = 0;
  const stride = atlas.designs.length * STAGES * frames, at = (values, k) => values[k * stride + offset];
  const clock = (period) => {
    const minutes = Math.round(period * atlas.period_hours * 60);
    return [Math.floor(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");
  };
  const show = () => {
    offset = (design.selectedIndex * STAGES + stage.selectedIndex) * frames + +time.value;
    const period = time.value % atlas.periods, day = atlas.days[Math.floor(time.value / atlas.periods)];
    const moment = (later, options) => dateAfter(atlas.start, (((day - 1) * atlas.periods + period + later) * atlas.period_hours) / 24, options);
    output.value = atlas.start ? `${moment(0, DATE)}, ${moment(0, HOUR)}–${moment(1, HOUR)}` : `Day ${day}, ${clock(period)}–${clock(period + 1)}`;
    time.setAttribute("aria-valuetext", output.value);
    for (const update of updates) update();
  };
  time.max = frames - 1;
  time.disabled = play.disabled = frames === 1;
  for (const control of [design, stage, time]) for (const event of ["input", "change"]) control.addEventListener(event, show);
  let timer = 0;
  const advance = () => {
    time.value = (+time.value + 1) % frames;
    show();
  };
  play.addEventListener("click", () => {
    timer = timer ? clearInterval(timer) : setInterval(advance, 300);
    play.textContent = timer ? "Pause" : "Play";
  });
  return atlas.networks.map((network, k) => {
    for (const name in network.values) network.values[name] = unpacked(network.values[name]);
    const when = () => `${design.value}, ${stage.value.toLowerCase()}. ${output.value}`;
    const view = { zoom: 1, x: 0.5, y: 0.5 };
    const draw = (holder, width) => {
      for (const old of holder.querySelectorAll(":scope > svg, .zoom")) old.remove();
      updates[k] = drawNetwork(holder, width, network, atlas, at, when, view, () => draw(holder, width));
      holder.prepend(holder.querySelector("svg"));
      show();
    };
    return [`${network.title} network`, draw];
  });
}
