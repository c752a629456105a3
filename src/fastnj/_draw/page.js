// The part of a tree's page that runs in the browser. page.py makes `content`.
"use strict";
(async () => {
  const element = (id) => document.getElementById(id);
  const content = JSON.parse(element("content").textContent);
  const { x, y, names, tipOf, texts, radii, colours, isRound } = content;
  // A tip is a leaf, a folded clade or a disc of a spanning tree, so it can have several taxa.
  const taxaOf = texts.map(() => []);
  tipOf.forEach((tip, taxon) => taxaOf[tip].push(taxon));
  const [plot, overlay, box, status] = ["tree", "labels", "find", "status"].map(element);
  const FONT = 12, LINE = 14, PAD = 8, GRID = 4; // pixels
  const MOST_LABELS = 600; // leaves in view
  const ROWS_AROUND_FOUND = 30;
  const MOST_FACTS = 30, MOST_LISTED = 4, MOST_NAMED = 40;
  const HINT = `${names.length} taxa. Scroll to zoom, drag to move, and point at a tip for details.`;

  const ruler = document.createElement("canvas").getContext("2d");
  const widthOf = (text, size = FONT) => {
    ruler.font = `bold ${size}px system-ui, sans-serif`;
    return ruler.measureText(text).width;
  };
  const extent = (values) =>
    values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);

  // Hovering and finding

  // Plotly reads some markup in a text, and these entities keep it from doing so.
  const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  function tally(values) {
    const counts = new Map();
    for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
    const texts = [...counts].sort((a, b) => b[1] - a[1]).map(([value, n]) => `${value} (${n})`);
    return texts.slice(0, MOST_LISTED).join(", ") + (texts.length > MOST_LISTED ? ", \u2026" : "");
  }
  function factsOf(taxa) {
    const known = content.facts
      .map(([title, cells]) => [title, taxa.map((taxon) => cells[taxon]).filter(Boolean)])
      .filter(([, values]) => values.length);
    known.splice(MOST_FACTS, known.length - MOST_FACTS - 1); // the branch length is last
    return known.map(([title, values]) => `${title}: ${taxa.length > 1 ? tally(values) : values}`);
  }
  function hoverOf(tip) {
    const taxa = taxaOf[tip], lines = taxa.length > 1 ? [`${taxa.length} taxa`] : [];
    const unlisted = taxa.slice(0, MOST_NAMED).map((taxon) => names[taxon]);
    while (unlisted.length) lines.push(unlisted.splice(0, MOST_LISTED).join(", "));
    if (taxa.length > MOST_NAMED) lines.push("\u2026");
    const [first, ...rest] = [...lines, ...factsOf(taxa)].map(plain);
    return [`<b>${first}</b>`, ...rest].join("<br>");
  }

  let found = [], current = 0, query = "";
  const folded = (text) => text.normalize().toLowerCase();

  async function find(isNext) {
    const typed = box.value.trim();
    if (typed === query && !isNext) return;
    current = typed === query ? (current + 1) % (found.length || 1) : 0;
    query = typed;
    const wanted = folded(typed);
    const rank = (taxon) => (names[taxon] === typed ? 0 : folded(names[taxon]) === wanted ? 1 : 2);
    const matching = (tip) => {
      const named = taxaOf[tip].filter((taxon) => folded(names[taxon]).includes(wanted));
      return named.length || !folded(texts[tip]).includes(wanted) ? named : taxaOf[tip].slice(0, 1);
    };
    found = typed ? content.order.flatMap(matching).sort((a, b) => rank(a) - rank(b)) : [];
    if (!found.length) {
      status.textContent = typed ? `No taxon matches ${typed}` : HINT;
      return annotate();
    }
    const taxon = found[current];
    const count = found.length > 1 ? `${current + 1} of ${found.length} (Enter for the next): ` : "";
    status.textContent = count + [names[taxon], ...factsOf([taxon])].join(" \u00b7 ");
    await show(around(tipOf[taxon]));
  }

  // The view

  const stripsWidth = content.stripTitles.length * content.stripPixels;
  const longest = [...texts].sort((a, b) => b.length - a.length).slice(0, 20);
  const labelWidth = Math.min(Math.max(...longest.map((text) => widthOf(text))), 300) + 2 * PAD;
  const barWidths = []; // of the labels of clades, at each level
  for (const { level, text } of content.bars)
    barWidths[level] = Math.max(barWidths[level] ?? 0, widthOf(text) + 2 * PAD);
  const barsFrom = (level) => barWidths.slice(level).reduce((sum, width) => sum + width, 0);
  const area = () => plot.querySelector(".nsewdrag").getBoundingClientRect();

  // A rectangular tree zooms by rows, and the nodes of those rows then fill the width.
  function rows(low, high) {
    const inView = x.filter((_, node) => y[node] >= low && y[node] <= high);
    const [left, right] = inView.length ? extent(inView) : [0, 1];
    const width = area().width, span = right - left || 1e-3;
    const beside = labelWidth + barsFrom(0) + stripsWidth + 2 * PAD;
    const perPixel = span / Math.max(width - beside, width / 4);
    const start = left - 2 * PAD * perPixel;
    return { "xaxis.range": [start, start + width * perPixel], "yaxis.range": [low, high] };
  }

  function square(atX, atY, half) {
    const { width, height } = area(), side = Math.min(width, height);
    const range = (at, size) => [at - (half * size) / side, at + (half * size) / side];
    return { "xaxis.range": range(atX, width), "yaxis.range": range(atY, height) };
  }

  function whole() {
    const { width, height } = area(), side = Math.min(width, height);
    if (!isRound) {
      const spare = Math.max(0.6, content.rows / 100);
      return rows(1 - content.rows - spare, spare);
    }
    const forLabels = Math.max(texts.length <= MOST_LABELS ? labelWidth : PAD, barsFrom(0));
    const margin = Math.min(forLabels, side / 5);
    // Rings go all the way round. Without them, the nodes alone have to fit.
    const rims = (centres) => centres.flatMap((at, n) => [at - (radii[n] ?? 0), at + (radii[n] ?? 0)]);
    const [[x0, x1], [y0, y1]] = [x, y].map((each) => extent(content.reach > 1 ? [-1, 1] : rims(each)));
    const fit = Math.max((x1 - x0) / (width - 2 * margin), (y1 - y0) / (height - 2 * margin));
    return square((x0 + x1) / 2, (y0 + y1) / 2, (content.reach * side * fit) / 2 || 1);
  }

  function around(leaf) {
    if (texts.length <= ROWS_AROUND_FOUND) return whole();
    if (radii.length) return square(x[leaf], y[leaf], radii[leaf] + 30 * extent(radii)[0]);
    if (isRound) return square(x[leaf], y[leaf], Math.min(1, 0.01 + 60 / texts.length));
    return rows(y[leaf] - ROWS_AROUND_FOUND / 2, y[leaf] + ROWS_AROUND_FOUND / 2);
  }

  const currentView = () => ({
    "xaxis.range": plot.layout.xaxis.range,
    "yaxis.range": plot.layout.yaxis.range,
  });

  // Plotly goes through every point of a shape at each step of a drag. So it gets only the pieces
  // that one drag can bring into view.
  const pieces = content.shapes.map((shape) =>
    shape.path.split(/(?=M)/).map((path) => {
      const numbers = path.slice(1).split(/[L,]/).map(Number);
      const [across, down] = [0, 1].map((axis) => extent(numbers.filter((_, n) => n % 2 === axis)));
      return { path, numbers, across, down };
    }),
  );
  const isNear = ([low, high], [from, to]) => high >= 2 * from - to && low <= 2 * to - from;
  let hidden = new Set(); // groups that are switched off in the legend

  function show(view) {
    const isKept = ({ across, down }) =>
      isNear(down, view["yaxis.range"]) && (!isRound || isNear(across, view["xaxis.range"]));
    const shapes = content.shapes.map((shape, number) => ({
      ...shape,
      path: pieces[number].filter(isKept).map((piece) => piece.path).join(""),
      // A group that is switched off loses its dots, labels and cells. Its branches only fade.
      opacity: !hidden.has(shape.name) ? 1 : shape.fillcolor ? 0 : 0.15,
    }));
    return Plotly.relayout(plot, { ...view, shapes: shapes.filter((shape) => shape.path) });
  }

  // Labels. Plotly cannot slant them or drop those that overlap, so they lie on top of its plot.

  const groupOf = [], italic = new Set(content.italic);

  function add(tag, attributes, text = "") {
    const made = document.createElementNS(overlay.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    made.textContent = text;
    overlay.append(made);
  }

  function annotate() {
    overlay.replaceChildren();
    const frame = area(), origin = overlay.getBoundingClientRect();
    const left = frame.left - origin.left, top = frame.top - origin.top;
    const [x0, x1] = plot.layout.xaxis.range, [y0, y1] = plot.layout.yaxis.range;
    const pixelAt = (atX, atY) => [
      left + ((atX - x0) / (x1 - x0)) * frame.width,
      top + ((y1 - atY) / (y1 - y0)) * frame.height,
    ];
    const pixel = (node) => pixelAt(x[node], y[node]);
    const perUnit = frame.width / (x1 - x0), radius = (tip) => (radii[tip] ?? 0) * perUnit;
    const holds = (atX, atY) => atX >= x0 && atX <= x1 && atY >= y0 && atY <= y1;
    const isInView = (node) => holds(x[node], y[node]);

    // A text takes the squares of a grid that it covers, and is left out if one is taken.
    const taken = new Set();
    const squareAt = (atX, atY) => Math.floor(atX / GRID) * 1e4 + Math.floor(atY / GRID);
    function write(text, [atX, atY], degrees, style, start = PAD, mustShow = false) {
      const size = style["font-size"], width = widthOf(text, size);
      const cos = Math.cos((degrees * Math.PI) / 180), sin = Math.sin((degrees * Math.PI) / 180);
      const squares = () => {
        const covered = [];
        for (let along = start; along <= start + width; along += GRID / 2)
          for (const aside of [-0.45, -0.15, 0.15, 0.45].map((share) => share * size))
            covered.push(squareAt(atX + along * cos - aside * sin, atY + along * sin + aside * cos));
        return covered;
      };
      while (squares().some((each) => taken.has(each))) {
        if (!mustShow) return false;
        if (radii.length) break; // further out, it would seem to name another disc
        start += PAD; // out along its branch, past the labels in the way
      }
      squares().forEach((each) => taken.add(each));
      const isLeft = cos < -1e-9;
      const move = `translate(${atX + start * cos} ${atY + start * sin})`;
      const transform = `${move} rotate(${degrees + 180 * isLeft})`;
      add("text", { ...style, transform, "text-anchor": isLeft ? "end" : "start" }, text);
      return true;
    }

    function takeDisc(tip) {
      const [atX, atY] = pixel(tip), r = radius(tip);
      for (let across = Math.max(atX - r, 0); across <= Math.min(atX + r, origin.width); across += GRID)
        for (let down = Math.max(atY - r, 0); down <= Math.min(atY + r, origin.height); down += GRID)
          if (Math.hypot(across - atX, down - atY) < r) taken.add(squareAt(across, down));
    }

    function takeLine({ numbers, across, down }) {
      if (across[1] < x0 || across[0] > x1 || down[1] < y0 || down[0] > y1) return;
      for (let n = 2; n < numbers.length; n += 2) {
        const [a, b] = [n - 2, n].map((at) => pixelAt(numbers[at], numbers[at + 1]));
        const steps = Math.min(Math.ceil(Math.hypot(b[0] - a[0], b[1] - a[1]) / 2) + 1, 2e4);
        for (let step = 0; step <= steps; step++)
          taken.add(squareAt(...a.map((from, axis) => from + ((b[axis] - from) * step) / steps)));
      }
    }

    const inView = content.order.filter(isInView);
    const hasRoom = inView.length <= (isRound ? MOST_LABELS : (3 * frame.height) / LINE);
    const small = { fill: colours.ink, "font-size": FONT }, bold = { ...small, "font-weight": "bold" };
    const number = { fill: "#555555", "font-size": FONT - 2 };
    // The name of a disc can stand on any side of it.
    const sides = radii.length ? [0, 40, -40, 80, -80, 130, -130] : [0];
    function label(text, tip, style, mustShow) {
      if (italic.has(tip)) style = { ...style, "font-style": "italic" };
      const towards = (side, must) =>
        write(text, pixel(tip), content.angles[tip] + side, style, radius(tip) + PAD, must);
      return sides.some((side) => towards(side, false)) || (mustShow && towards(0, true));
    }

    for (const tip of hasRoom && radii.length ? inView : []) {
      const text = `${taxaOf[tip].length}`, width = widthOf(text, FONT - 2);
      if (text !== "1" && width + 6 < 2 * radius(tip)) write(text, pixel(tip), 0, number, -width / 2);
      takeDisc(tip);
    }
    for (const { text, level, colour, angle, ends, ...at } of content.bars) {
      if (isRound) {
        if (holds(at.x, at.y)) write(text, pixelAt(at.x, at.y), angle, bold, PAD, true);
        continue;
      }
      const [, high] = pixelAt(0, Math.min(ends[0], y1));
      const [, low] = pixelAt(0, Math.max(ends[1], y0));
      if (high > low) continue;
      const atX = left + frame.width - stripsWidth - barsFrom(level);
      add("path", { d: `M${atX} ${high}V${low}`, stroke: colour, "stroke-width": 3 });
      write(text, [atX, (high + low) / 2], 0, bold);
    }

    const foundTips = found.map((taxon) => tipOf[taxon]);
    const required = new Set([...foundTips.slice(current, current + 1), ...content.highlighted]);
    const ring = { fill: "none", stroke: colours.highlight, "stroke-width": 1.5 };
    for (const tip of new Set([...required, ...foundTips.filter(isInView).slice(0, MOST_LABELS)])) {
      if (!isInView(tip)) continue;
      const [cx, cy] = pixel(tip);
      add("circle", { cx, cy, r: Math.max(radius(tip) + 3, 6), ...ring });
      label(texts[tip], tip, { ...bold, fill: colours.highlight }, required.has(tip));
      required.add(tip);
    }
    for (const [text, atX, atY, degrees, room] of hasRoom ? content.distances : []) {
      const width = widthOf(text, FONT - 2);
      if (holds(atX, atY) && width + PAD < room * perUnit)
        write(text, pixelAt(atX, atY), degrees, number, -width / 2);
    }
    for (const [tip, text] of content.clusterNames) if (isInView(tip)) label(text, tip, bold, false);
    for (const tip of hasRoom && content.showsLabels ? inView : []) {
      const isSpeck = radii.length && radius(tip) < GRID;
      if (isSpeck || required.has(tip) || hidden.has(groupOf[tip])) continue;
      label(texts[tip], tip, small, false);
    }
    if (hasRoom && content.supports.length) {
      const corner = { x: left + frame.width, y: top + frame.height + LINE, "text-anchor": "end" };
      add("text", { ...small, ...corner }, content.supportKey);
      content.shapes.forEach((shape, n) => !shape.fillcolor && pieces[n].forEach(takeLine));
      for (const [node, text] of content.supports.filter(([node]) => isInView(node))) {
        const [atX, atY] = pixel(node);
        // Above the branch, below it, or inside the fork.
        const toLeft = atX > widthOf(text) ? [[-9, 180], [9, 180]] : [];
        [...toLeft, [0, 0], [-9, 0], [9, 0]].some(([down, degrees]) =>
          write(text, [atX, atY + down], degrees, number, GRID + 1),
        );
      }
    }

    content.stripTitles.forEach((title, strip) => {
      const atX = left + frame.width - stripsWidth + (strip + 0.45) * content.stripPixels;
      add("text", { ...small, transform: `translate(${atX} ${top - 4}) rotate(-90)` }, title);
    });
    if (content.unit) {
      const perPixel = (content.unit * (x1 - x0)) / frame.width;
      const power = 10 ** Math.floor(Math.log10(150 * perPixel));
      const length = power * ([5, 2].find((step) => step * power <= 150 * perPixel) ?? 1);
      const atY = top + frame.height + LINE, width = length / perPixel;
      const d = `M${left + PAD} ${atY - 3}v6m0 -3h${width}m0 -3v6`;
      add("path", { d, stroke: colours.ink, fill: "none" });
      add("text", { ...small, x: left + width + 2 * PAD, y: atY }, +length.toPrecision(1));
    }
  }

  // The legend

  function switchGroups() {
    const off = plot.data.filter((trace) => trace.visible === "legendonly");
    hidden = new Set(off.map((trace) => trace.legendgroup));
    return show(currentView());
  }

  // A double click shows one group alone, among those of its own column.
  function isolate({ curveNumber }) {
    const group = plot.data[curveNumber].legendgroup;
    const column = group.split(":")[0] + ":";
    const isOther = ({ legendgroup = "" }) => legendgroup.startsWith(column) && legendgroup !== group;
    const wasAlone = plot.data.every((trace) => !isOther(trace) || trace.visible === "legendonly");
    const visible = plot.data.map((trace) => {
      if (isOther(trace)) return wasAlone || "legendonly";
      return trace.legendgroup === group || (trace.visible ?? true);
    });
    Plotly.restyle(plot, { visible });
    return false;
  }

  // The plot

  const bars = content.traces.flatMap((trace) => trace.marker.colorbar ?? []);
  const barWidth = Math.max(90, ...bars.map((bar) => widthOf(bar.title.text) - 30));
  const entries = content.traces.filter((trace) => trace.showlegend);
  const legendTexts = entries.flatMap((trace) => [trace.name, trace.legendgrouptitle?.text ?? ""]);
  const legendWidth = Math.min(Math.max(-60, ...legendTexts.map((text) => widthOf(text))) + 60, 360);
  const perColumn = Math.max(1, Math.floor(plot.clientHeight / 230));
  bars.forEach((bar, number) => {
    const fromRight = (Math.floor(number / perColumn) + 1) * barWidth;
    const [atX, atY] = [1 - fromRight / plot.clientWidth, (number % perColumn) / perColumn];
    Object.assign(bar, { xref: "container", xanchor: "left", yanchor: "top" });
    Object.assign(bar, { x: atX, y: 1 - atY });
  });
  for (const trace of content.traces) {
    Object.assign(trace, { type: "scatter", mode: trace.mode ?? "markers" });
    trace.showlegend ??= false;
    const leaves = trace.customdata;
    if (!leaves) continue;
    for (const leaf of leaves) groupOf[leaf] = trace.legendgroup;
    trace.x = leaves.map((leaf) => x[leaf]);
    trace.y = leaves.map((leaf) => y[leaf]);
    trace.hovertext = leaves.map(hoverOf);
    trace.hoverinfo = "text";
  }
  const titlesHeight = Math.max(0, ...content.stripTitles.map((title) => widthOf(title)));
  const layout = {
    xaxis: { visible: false, range: [-1, 1], fixedrange: !isRound },
    yaxis: { visible: false, range: [-1, 1], ...(isRound && { scaleanchor: "x" }) },
    margin: {
      l: PAD,
      r: 2 * PAD + legendWidth + Math.ceil(bars.length / perColumn) * barWidth,
      t: PAD + Math.min(Math.max(titlesHeight, 2 * PAD), 150),
      b: 2 * LINE,
      autoexpand: false,
    },
    legend: { x: 1.01, y: 1, yanchor: "top", tracegroupgap: 0 },
    font: { family: "system-ui, sans-serif", size: FONT, color: colours.ink },
    hoverlabel: { bgcolor: "white", font: { color: colours.ink }, align: "left" },
    hovermode: "closest",
    hoverdistance: radii.length ? 60 : 20, // pixels from the middle of a disc
    dragmode: "pan",
  };
  await Plotly.newPlot(plot, content.traces, layout, {
    scrollZoom: true,
    responsive: true,
    doubleClick: false,
    showTips: false,
    typesetMath: false,
    displaylogo: false,
    modeBarButtons: [["pan2d", "zoom2d", "zoomIn2d", "zoomOut2d"]],
  });

  plot.querySelector(".hoverlayer").ownerSVGElement.before(overlay); // under the hover box
  plot.on("plotly_relayouting", () => overlay.replaceChildren());
  plot.on("plotly_relayout", (change) => {
    if (change.shapes) annotate(); // which `show` has just set
    else show(isRound ? currentView() : rows(...plot.layout.yaxis.range));
  });
  plot.on("plotly_restyle", switchGroups);
  plot.on("plotly_legenddoubleclick", isolate);
  plot.on("plotly_doubleclick", () => show(whole()));
  element("reset").addEventListener("click", () => show(whole()));
  let timer;
  box.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(find, 250, false);
  });
  box.addEventListener("keydown", (event) => event.key === "Enter" && find(true));
  await show(whole());
  status.textContent = HINT;
})();
