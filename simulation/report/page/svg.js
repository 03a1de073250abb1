"use strict";
// What charts and the map share. Names only ever enter the page as text nodes, so none is read as markup.

const INK = "#1f2933", QUIET = "#59636e", RULE = "#e6e9ed", FONT = "Helvetica, Arial, sans-serif";
const ruler = document.createElement("canvas").getContext("2d");

function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    // Setting an attribute to what it is still makes the browser lay it out again.
    if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
  }
  return node;
}

function add(parent, tag, attributes = {}) {
  return parent.appendChild(set(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes));
}

function write(parent, words, x, y, attributes = {}) {
  const node = add(parent, "text", { x, y, fill: QUIET, ...attributes });
  node.textContent = words;
  return node;
}

function textWidth(words, size = 12) {
  ruler.font = `${size}px ${FONT}`;
  return ruler.measureText(words).width;
}

function shortened(words, room, size = 12) {
  if (textWidth(words, size) <= room) return words;
  const letters = [...words].slice(0, 200);
  while (letters.length > 1 && textWidth(letters.join("") + "…", size) > room) letters.pop();
  return letters.join("") + "…";
}

/** An axis's label gets smaller rather than shorter, because its unit comes last. */
function axisLabel(svg, words, x, y, room, upright = false) {
  const size = Math.min(12, (12 * room) / textWidth(words));
  const turn = upright ? { transform: `rotate(-90 ${x} ${y})` } : {};
  write(svg, words, x, y, { "text-anchor": "middle", "font-size": size, class: "axis", ...turn });
}

/** A picture with its title, and how far down that reaches. */
function sheet(holder, width, title, description) {
  const svg = add(holder, "svg", { width, "font-family": FONT, "font-size": 12, role: "img", "aria-label": description });
  add(svg, "rect", { width: "100%", height: "100%", fill: "#fff" });
  if (title) write(svg, shortened(title, width / 1.08, 13), 0, 14, { fill: INK, "font-size": 13, "font-weight": 700 });
  return [svg, title ? 22 : 0];
}

function finish(svg, width, height) {
  set(svg, { height, viewBox: `0 0 ${width} ${height}` });
}

/** Each entry is a name, and a function that draws its mark about a point. Returns how far down it reaches. */
function legend(svg, entries, top, width) {
  let x = 0;
  for (const [name, mark] of entries) {
    const room = textWidth(name) + 22;
    if (x && x + room > width) [x, top] = [0, top + 18];
    mark(x + 9, top + 8);
    write(svg, name, x + 22, top + 12);
    x += room + 12;
  }
  return top + 22;
}

function figure(value, digits = 3) {
  if (value === null) return "none";
  const options = Math.abs(value) >= 10 ** (digits - 1) ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return (Math.abs(value) < 1e-7 ? 0 : value).toLocaleString("en", options).replace("-", "−");
}

function compact(value, digits = 3) {
  if (Math.abs(value) < 1e4) return figure(value, digits);
  return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: digits }).replace("-", "−").replace("K", "k");
}

/** The moment some days after an ISO time. The run keeps one clock, so UTC stands in for it. */
function dateAfter(origin, days, options) {
  return new Date(Date.parse(`${origin}Z`) + Math.round(days * 1440) * 6e4).toLocaleString("en-GB", { timeZone: "UTC", ...options });
}
const DATE = { day: "numeric", month: "short", year: "numeric" }, HOUR = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  // A line that is flat but for rounding must look flat.
  if (high - low > 1e-7 * Math.max(Math.abs(high), 1e-2)) return [low, high];
  return Math.abs(high) < 1e-9 ? [0, 1] : [low - 0.05 * Math.abs(low), high + 0.05 * Math.abs(high)];
}

/** Round values within a range, each with its label. */
function ticks([low, high], count, least = 0) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(least, power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8));
  const most = Math.max(-low, high), values = [];
  for (let k = Math.ceil(low / step - 1e-9); k <= high / step + 1e-9; k++) values.push(k * step + 0);
  const digits = Math.min(Math.max(Math.floor(Math.log10(most)) - Math.floor(Math.log10(step)) + 1, 1), 15);
  const options = { notation: most >= 1e4 && digits < 5 ? "compact" : "standard", maximumSignificantDigits: digits };
  return values.map((value) => [value, value.toLocaleString("en", options).replace("-", "−").replace("K", "k")]);
}

function scale([low, high], from, to) {
  return (value) => Math.round(100 * (from + ((value - low) / (high - low)) * (to - from))) / 100;
}

/** The colour for a value, and that of text upon it. */
function shade(colours, [low, high], value) {
  const place = (high > low ? Math.min(Math.max((value - low) / (high - low), 0), 1) : 0.5) * (colours.length - 1);
  const k = Math.min(Math.floor(place), colours.length - 2), part = (hex, i) => parseInt(hex.slice(i, i + 2), 16);
  const [r, g, b] = [1, 3, 5].map((i) => Math.round(part(colours[k], i) * (k + 1 - place) + part(colours[k + 1], i) * (place - k)));
  return [`rgb(${r},${g},${b})`, 0.3 * r + 0.59 * g + 0.11 * b > 135 ? INK : "#fff"];
}

function colourBar(svg, colours, ends, label, top, width) {
  const length = Math.min(width, 300), steps = 50;
  write(svg, label, 0, top + 12, { class: "axis" });
  for (let k = 0; k < steps; k++) {
    const fill = shade(colours, [0, steps - 1], k)[0];
    add(svg, "rect", { x: (k * length) / steps, y: top + 18, width: length / steps + 0.5, height: 9, fill });
  }
  write(svg, ends[0], 0, top + 41);
  write(svg, ends[1], length, top + 41, { "text-anchor": "end" });
  return top + 48;
}

/** Shows `words(event)` beside the pointer, or at a tap. */
function explain(node, words) {
  const tip = document.getElementById("tip");
  const show = (event) => {
    tip.textContent = words(event);
    tip.hidden = false;
    tip.style.left = `${Math.max(4, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.max(4, event.clientY - tip.offsetHeight - 12)}px`;
  };
  node.addEventListener("pointermove", show);
  node.addEventListener("click", show);
  node.addEventListener("pointerleave", () => (tip.hidden = true));
}
