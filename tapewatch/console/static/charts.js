// Draws the charts that charts.py describes, in the page's own colours.
"use strict";

(() => {
  const PRINT_WIDTH = 650;
  const LABEL_HEIGHT = 15;
  const COLOURS = {
    bid: "bid", offer: "offer", venue_bid: "bid", venue_offer: "offer", trade: "ink",
    subject: "critical", threshold: "critical", adjusted: "good", reference: "faint",
    position: "violet", own_bid: "bid", own_offer: "offer", bought: "good", sold: "critical",
  };
  const MARKS = { subject: "diamond", bought: "triangle-up", sold: "triangle-down" };
  const LINES = ["bid", "offer", "good", "violet", "medium", "critical", "low"];
  const colour = (name) =>
    getComputedStyle(document.documentElement).getPropertyValue(`--${COLOURS[name] ?? name}`).trim();
  // Plotly reads tags and templates in its labels, and a venue's name is a user's text.
  const inert = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

  function trace({ name, role, x, y, notes, hidden }, place) {
    const color = colour(role === "line" ? LINES[place % LINES.length] : role);
    const shared = { name: inert(name), x, y, visible: hidden ? "legendonly" : true };
    if (notes) {
      const marker = role in MARKS
        ? { color, size: 12, symbol: MARKS[role], line: { color: colour("card"), width: 1.5 } }
        : { color, size: x.length > 300 ? 3 : 5.5, opacity: 0.55 };
      const text = notes.map(inert);
      // An order may last for less than a pixel, so its ends are marked too.
      const drawn = role.startsWith("own_")
        ? { mode: "lines+markers", opacity: 0.6, line: { color, width: 6 }, marker: { color, size: 6, symbol: "square" } }
        : { mode: "markers", marker };
      return { ...shared, ...drawn, text, hovertemplate: "%{x|%H:%M:%S.%L}<br>%{text}<extra></extra>", cliponaxis: role !== "subject" };
    }
    const own = role.startsWith("venue_");
    const dash = own || ["reference", "threshold"].includes(role) ? "dot" : "solid";
    return {
      ...shared,
      mode: x.length > 1 ? "lines" : "markers",
      marker: { color },
      line: { color, dash, shape: "hv", width: own ? 2.5 : 1.4 },
      fill: role === "position" ? "tozeroy" : "none",
      fillcolor: `${color}22`,
      hovertemplate: `%{x|%H:%M:%S.%L}<br>${inert(name)} %{y}<extra></extra>`,
    };
  }

  // One label a level, each pushed up just far enough to clear the one below.
  function labels(levels, [low, high], height) {
    let floor = -Infinity;
    return levels.filter(({ name }) => name).sort((a, b) => a.y - b.y).map(({ name, role, y }) => {
      const wanted = ((y - low) / (high - low)) * height;
      floor = Math.max(wanted, floor + LABEL_HEIGHT);
      return {
        text: inert(name), xref: "paper", x: 1, xanchor: "left", xshift: 4, y,
        yshift: floor - wanted, showarrow: false, font: { color: colour(role), size: 11.5 },
      };
    });
  }

  function priceRange({ series, levels = [] }) {
    const heights = [...series.flatMap(({ y }) => y), ...levels.map(({ y }) => y)].filter(Boolean);
    const [low, high] = [Math.min, Math.max].map((pick) => heights.reduce((a, b) => pick(a, b)));
    const margin = Math.max((high - low) * 0.08, 0.01);
    return [low - margin, high + margin];
  }

  function spansDecades({ series }) {
    const heights = series.flatMap(({ y }) => y).filter(Boolean);
    return Math.max(...heights) > 30 * Math.min(...heights);
  }

  function layout(spec, element, width) {
    const { levels = [], window: span, cycles = [], instant, unit } = spec;
    const labelled = levels.length && width > 480;
    const margin = { l: 52, r: labelled ? 172 : 12, t: 44, b: 26 };
    const range = unit === "dollars" ? priceRange(spec) : undefined;
    const axis = { gridcolor: colour("grid"), linecolor: colour("line"), zerolinecolor: colour("edge") };
    const upright = { yref: "paper", y0: 0, y1: 1, layer: "below" };
    const shapes = levels.map(({ role, y }) => ({
      type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, layer: "above",
      line: { color: colour(role), width: 1.2, dash: "5px,4px" },
    }));
    if (span) {
      shapes.unshift({
        ...upright, type: "rect", x0: span[0], x1: span[1], name: "The rule's window",
        fillcolor: `${colour("accent")}18`, line: { width: 0 }, showlegend: true,
      });
    }
    shapes.unshift(...cycles.map(([x0, x1], place) => ({
      ...upright, type: "rect", x0, x1, name: "A cycle", showlegend: !place,
      fillcolor: `${colour("violet")}18`, line: { color: `${colour("violet")}66`, width: 1 },
    })));
    if (instant) {
      shapes.push({ ...upright, type: "line", x0: instant, x1: instant, line: { color: colour("low"), width: 1 } });
    }
    const fine = range && range[1] - range[0] < 0.08;
    return {
      width, height: element.clientHeight, margin, shapes, hovermode: "closest",
      annotations: labelled && range ? labels(levels, range, element.clientHeight - margin.t - margin.b) : [],
      paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
      font: { family: getComputedStyle(element).fontFamily, size: 11.5, color: colour("faint") },
      showlegend: unit !== "shares" || spec.series.length > 1,
      legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top", traceorder: "normal" },
      xaxis: {
        ...axis, type: "date", tickangle: 0, nticks: Math.round((width - margin.r) / 75),
        range: spec.range && [...spec.range], hoverformat: "%H:%M",
        tickformatstops: [
          { dtickrange: [null, 999], value: "%H:%M:%S.%L" },
          { dtickrange: [999, 59999], value: "%H:%M:%S" },
          { dtickrange: [59999, null], value: "%H:%M" },
        ],
      },
      yaxis: {
        ...axis, range, automargin: true, rangemode: range ? "normal" : "tozero", hoverformat: ",.6~f",
        // One venue's pennies and another's dollars must both be legible.
        ...(unit === "width" && spansDecades(spec) && { type: "log", dtick: 1 }),
        tickformat: range ? (fine ? ",.3f" : ",.2f") : ",.4~f",
      },
    };
  }

  function draw(element, width = element.clientWidth) {
    const spec = JSON.parse(element.dataset.chart);
    const config = { displayModeBar: false, showTips: false, doubleClick: "reset" };
    return Plotly.react(element, spec.series.map(trace), layout(spec, element, width), config);
  }

  const charts = [...document.querySelectorAll("[data-chart]")];
  const drawAll = (width) => charts.forEach((element) => draw(element, width));
  for (const element of charts) {
    draw(element).then(() => {
      if (!element.dataset.pick) return;
      element.on("plotly_click", ({ points: [{ data, pointIndex }] }) => {
        location.href = `${element.dataset.pick}&at=${encodeURIComponent(data.x[pointIndex])}`;
      });
    });
  }
  const printing = matchMedia("print");
  const redraw = () => drawAll(printing.matches ? PRINT_WIDTH : undefined);
  addEventListener("resize", redraw);
  addEventListener("beforeprint", () => drawAll(PRINT_WIDTH));
  printing.addEventListener("change", redraw);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
})();
