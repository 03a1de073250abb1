// Draws the shapes of `charts/shapes.py`. A null is a gap.

function seriesLegend(svg, panel, top, width) {
  const named = new Map(panel.series.map((series) => [series.name, series]));
  const mark = (series) => (x, y) =>
    panel.shape === "bars" || series.style === "area"
      ? add(svg, "rect", { x: x - 4, y: y - 6, width: 12, height: 12, fill: series.colour })
      : add(svg, "path", { d: `M${x - 9} ${y}h18`, ...stroke(series), "stroke-width": 2.5 });
  return legend(svg, [...named].map(([name, series]) => [name, mark(series)]), top, width);
}

function stroke(series) {
  const dashes = series.style === "dashed" ? { "stroke-dasharray": "4 3" } : {};
  return { fill: "none", stroke: series.colour, "stroke-width": series.width, "stroke-linejoin": "round", ...dashes };
}

/** The stretches of positions at which no list has a gap. */
function stretches(...lists) {
  const found = [[]];
  lists[0].forEach((_, k) => (lists.some((list) => list[k] === null) ? found.push([]) : found.at(-1).push(k)));
  return found.filter((stretch) => stretch.length);
}

/** For each area, the edges of what it adds above zero, and of what it adds below. */
function stacked(panel) {
  const layers = [];
  for (const side of [Math.max, Math.min]) {
    let base = panel.x.map(() => 0);
    for (const series of panel.series.filter((series) => series.style === "area")) {
      const edge = base.map((level, k) => level + side(series.values[k], 0));
      if (edge.some((level, k) => level !== base[k])) layers.push([series, base, edge]);
      base = edge;
    }
  }
  return layers;
}

function withBand(series, k) {
  const band = series.band && series.band[0][k] !== null ? ` (${figure(series.band[0][k])} to ${figure(series.band[1][k])})` : "";
  return `${series.name}: ${figure(series.values[k], 4)}${band}`;
}

function curves(svg, top, width, panel) {
  top = seriesLegend(svg, panel, top, width) + 6;
  if (panel.spikes) {
    write(svg, `▲ ${panel.spikes}`, width, top + 4, { "text-anchor": "end", "font-size": 11, class: "spikes" });
    top += 16;
  }
  const bottom = top + Math.min(Math.max(width * 0.42, 175), 240), layers = stacked(panel);
  const lines = panel.series.filter((series) => series.style !== "area");
  const [low, high] = panel.y_limits;
  const yRange = [low === 0 ? 0 : low - 0.05 * (high - low), high + 0.05 * (high - low)], yTicks = ticks(yRange, 5);
  const left = 26 + Math.max(...yTicks.map(([, label]) => textWidth(label))), right = width - (panel.origin ? 26 : 14);
  const xRange = extent([...panel.x, panel.x.at(-1) + panel.step, ...lines.flatMap((series) => series.x ?? [])]);
  const inset = panel.step ? 0 : 8, x = scale(xRange, left + inset, right - inset), height = scale(yRange, bottom, top);
  const y = (value) => Math.min(Math.max(height(value), top), bottom);

  for (const [value, label] of yTicks) {
    add(svg, "path", { d: `M${left} ${y(value)}H${right}`, stroke: value ? RULE : QUIET });
    write(svg, label, left - 6, y(value) + 4, { "text-anchor": "end" });
  }
  const whole = Number.isInteger(xRange[0]) && Number.isInteger(xRange[1]) && xRange[1] - xRange[0] > 1;
  const dated = { day: "numeric", month: "short", year: xRange[1] > 300 ? "2-digit" : undefined };
  for (const [value, count] of ticks(xRange, (right - left) / (panel.origin ? 80 : 55), whole || panel.origin ? 1 : 0)) {
    const label = panel.origin ? dateAfter(panel.origin, value, dated) : count;
    add(svg, "path", { d: `M${x(value)} ${bottom}v4`, stroke: QUIET });
    write(svg, label, x(value), bottom + 17, { "text-anchor": "middle" });
  }
  add(svg, "path", { d: `M${left} ${bottom}H${right}`, stroke: "#b9c0c8" });
  axisLabel(svg, panel.x_label, (left + right) / 2, bottom + 34, right - left);
  axisLabel(svg, panel.y_label, 11, (top + bottom) / 2 + 8, bottom - top + 30, true);

  const points = (values, stretch) =>
    stretch.flatMap((k) => (panel.step ? [0, panel.step] : [0]).map((shift) => `${x(panel.x[k] + shift)} ${y(values[k])}`));
  const between = (lower, upper, attributes) => {
    for (const stretch of stretches(lower, upper)) {
      add(svg, "path", { d: `M${[...points(lower, stretch), ...points(upper, stretch).reverse()].join("L")}Z`, ...attributes });
    }
  };
  for (const [series, base, edge] of layers) between(base, edge, { fill: series.colour });
  for (const series of lines) if (series.band) between(...series.band, { fill: series.colour, opacity: 0.16, class: "band" });
  for (const series of lines) {
    const dots = series.style === "dots";
    for (const stretch of stretches(series.values)) {
      if (!dots) add(svg, "path", { d: `M${points(series.values, stretch).join("L")}`, ...stroke(series) });
      if (!dots && (panel.step || (panel.x.length > 40 && stretch.length > 1))) continue;
      const look = dots ? { r: 2, opacity: 0.35 } : { r: series.width + 1.2 };
      for (const k of stretch) add(svg, "circle", { cx: x((series.x ?? panel.x)[k]), cy: y(series.values[k]), fill: series.colour, ...look });
    }
  }

  for (const series of panel.spikes ? lines : []) {
    series.values.forEach((value, k) => {
      const side = value === null ? 0 : (value > yRange[1]) - (value < yRange[0]);
      if (side) add(svg, "path", { d: `M${x(panel.x[k] + panel.step / 2) - 4} ${y(value)}h8l-4 ${-7 * side}Z`, fill: series.colour });
    });
  }

  const pad = add(svg, "rect", { x: left, y: top, width: right - left, height: bottom - top, "fill-opacity": 0 });
  explain(pad, (event) => {
    const at = event.clientX - svg.getBoundingClientRect().left, away = (k) => Math.abs(x(panel.x[k] + panel.step / 2) - at);
    const k = panel.x.reduce((best, _, k) => (away(k) < away(best) ? k : best), 0);
    const values = panel.series.filter((series) => !series.x).map((series) => withBand(series, k));
    const when = panel.origin ? dateAfter(panel.origin, panel.x[k], { ...DATE, ...(panel.step % 1 ? HOUR : {}) }) : figure(panel.x[k], 4);
    return [`${panel.x_label}: ${when}`, panel.y_label, ...values].join("\n");
  });
  return bottom + 42;
}

function bars(svg, top, width, panel) {
  top = seriesLegend(svg, panel, top, width) + 4;
  const count = panel.series.length, group = panel.categories.length <= 4 ? Math.max(52, 14 * count + 12) : 14 * count + 12;
  const thick = Math.min((group - 12) / count, 20), bottom = top + group * panel.categories.length;
  const left = Math.min(Math.max(...panel.categories.map((name) => textWidth(name))), width * 0.42) + 8;
  const range = extent([0, ...panel.series.flatMap((series) => [series.values, ...(series.band ?? [])].flat())]);
  // The room at each end is for the bars' own figures.
  const x = scale(range, left + (range[0] < 0 ? 44 : 4), width - (range[1] > 0 ? 42 : 10));
  for (const [value, label] of ticks(range, Math.max((x(range[1]) - x(range[0])) / 62, 3))) {
    add(svg, "path", { d: `M${x(value)} ${top}V${bottom}`, stroke: value ? RULE : QUIET });
    write(svg, label, x(value), bottom + 15, { "text-anchor": "middle" });
  }
  const half = Math.min(textWidth(panel.x_label), width) / 2;
  axisLabel(svg, panel.x_label, Math.min((left + width) / 2, width - half), bottom + 33, width);
  panel.categories.forEach((name, k) => {
    const middle = top + group * (k + 0.5), row = add(svg, "g");
    add(row, "rect", { y: middle - group / 2, width, height: group, "fill-opacity": k % 2 ? 0 : 0.025 });
    write(row, shortened(name, left - 7.5), 2, middle + 4, { fill: INK });
    panel.series.forEach((series, s) => {
      const value = series.values[k], y = middle + thick * (s - (count - 1) / 2);
      if (value === null) return;
      const length = Math.max(Math.abs(x(value) - x(0)), 1);
      add(row, "rect", { x: Math.min(x(0), x(value)), y: y - thick / 2 + 1, width: length, height: thick - 2, fill: series.colour });
      if (series.band && series.band[0][k] !== null) {
        // A figure written at the end of the whisker would be read as the whisker's.
        const [low, high] = series.band.map((edge) => x(edge[k]));
        add(row, "path", { d: `M${low} ${y - 3}v6m0 -3H${high}m0 -3v6`, stroke: INK, fill: "none" });
        return;
      }
      const [at, anchor] = value < -1e-7 ? [x(value) - 4, "end"] : [x(value) + 4, "start"];
      write(row, compact(value), at, y + 4, { "text-anchor": anchor, "font-size": 11 });
    });
    explain(row, () => [name, panel.x_label, ...panel.series.map((series) => withBand(series, k))].join("\n"));
  });
  return bottom + 41;
}

function heat(svg, top, width, panel) {
  const left = 28 + Math.min(Math.max(...panel.rows.map((name) => textWidth(name))), width * 0.3);
  const wide = (width - left - 4) / panel.columns.length, tall = Math.min(Math.max(170 / panel.rows.length, 22), 400 / panel.rows.length);
  const bottom = top + tall * panel.rows.length, [low, high] = panel.limits;
  const digits = Math.min(Math.max(2 + Math.ceil(Math.log10(Math.max(-low, high) / (high - low) || 1)), 3), 6);
  const across = Math.ceil(Math.min(Math.max(...panel.columns.map((name) => textWidth(name))) + 8, 70) / wide);
  panel.rows.forEach((row, r) => {
    const y = bottom - tall * (r + 1);
    if (r % Math.ceil(14 / tall) === 0) write(svg, shortened(row, left - 27), left - 6, y + tall / 2 + 4, { "text-anchor": "end" });
    panel.columns.forEach((column, c) => {
      const value = panel.values[r][c], x = left + wide * c;
      if (!r && c % across === 0) write(svg, shortened(column, wide * across), x + wide / 2, bottom + 16, { "text-anchor": "middle" });
      if (value === null) return;
      const [fill, ink] = shade(panel.colours, panel.limits, value), cell = add(svg, "g", { class: "cell" }), label = compact(value, digits);
      add(cell, "rect", { x, y, width: wide, height: tall, fill, stroke: "#fff" });
      if (textWidth(label, 11) < wide - 4 && tall > 13) write(cell, label, x + wide / 2, y + tall / 2 + 4, { fill: ink, "text-anchor": "middle", "font-size": 11 });
      explain(cell, () => `${panel.x_label}: ${column}\n${panel.y_label}: ${row}\n${panel.unit}: ${figure(value, 4)}`);
    });
  });
  axisLabel(svg, panel.x_label, (left + width) / 2, bottom + 33, width - left);
  axisLabel(svg, panel.y_label, 11, (top + bottom) / 2 + 10, bottom - top + 20, true);
  return colourBar(svg, panel.colours, panel.limits.map((limit) => figure(limit)), panel.unit, bottom + 40, width);
}

function drawPanel(holder, width, panel, title) {
  const [svg, top] = sheet(holder, width, panel.title, `${title} ${panel.title}`);
  finish(svg, width, { curves, bars, heat }[panel.shape](svg, top, width, panel));
}
