// The part of a tree's page that runs in the browser. page.py makes `content`.
"use strict";
(async () => {
  const element = (id) => document.getElementById(id);
  const content = JSON.parse(element("content").textContent);
  const { x, y, names, texts, colours, isRound } = content;
  const [plot, overlay, box, status] = ["tree", "labels", "find", "status"].map(element);
  const FONT = 12, LINE = 14, PAD = 8, GRID = 4; // pixels
  const MOST_LABELS = 600; // leaves in view
  const ROWS_AROUND_FOUND = 30;
  const MOST_FACTS = 30;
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
  function factsOf(leaf) {
    const known = content.facts.filter(([, cells]) => cells[leaf]);
    known.splice(MOST_FACTS, known.length - MOST_FACTS - 1); // the branch length is last
    return known.map(([title, cells]) => `${title}: ${cells[leaf]}`);
  }
  const hoverOf = (leaf) =>
    [`<b>${plain(names[leaf])}</b>`, ...factsOf(leaf).map(plain)].join("<br>");

  let found = [], current = 0, query = "";
  const folded = (text) => text.normalize().toLowerCase();

  async function find(isNext) {
    const typed = box.value.trim();
    if (typed === query && !isNext) return;
    current = typed === query ? (current + 1) % (found.length || 1) : 0;
    query = typed;
    const wanted = folded(typed);
    const rank = (leaf) => (names[leaf] === typed ? 0 : folded(names[leaf]) === wanted ? 1 : 2);
    const matches = (leaf) => [names, texts].some((each) => folded(each[leaf]).includes(wanted));
    found = typed ? content.order.filter(matches).sort((a, b) => rank(a) - rank(b)) : [];
    if (!found.length) {
      status.textContent = typed ? `No taxon matches ${typed}` : HINT;
      return annotate();
    }
    const leaf = found[current];
    const count = found.length > 1 ? `${current + 1} of ${found.length} (Enter for the next): ` : "";
    status.textContent = count + [names[leaf], ...factsOf(leaf)].join(" \u00b7 ");
    await show(around(leaf));
  }

  // The view

  const stripsWidth = content.stripTitles.length * content.stripPixels;
  const longest = [...texts].sort((a, b) => b.length - a.length).slice(0, 20);
  const labelWidth = Math.min(Math.max(...longest.map((text) => widthOf(text))), 300) + 2 * PAD;
  const area = () => plot.querySelector(".nsewdrag").getBoundingClientRect();

  // A rectangular tree zooms by rows, and the nodes of those rows then fill the width.
  function rows(low, high) {
    const inView = x.filter((_, node) => y[node] >= low && y[node] <= high);
    const [left, right] = inView.length ? extent(inView) : [0, 1];
    const width = area().width, span = right - left || 1e-3;
    const perPixel = span / Math.max(width - labelWidth - stripsWidth - 2 * PAD, width / 4);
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
      const spare = Math.max(0.6, names.length / 100);
      return rows(1 - names.length - spare, spare);
    }
    const hasLabels = names.length <= MOST_LABELS;
    const margin = hasLabels ? Math.min(labelWidth, side / 5) : PAD;
    // Rings go all the way round. Without them, the nodes alone have to fit.
    const [[x0, x1], [y0, y1]] = [x, y].map((each) => extent(content.reach > 1 ? [-1, 1] : each));
    const fit = Math.max((x1 - x0) / (width - 2 * margin), (y1 - y0) / (height - 2 * margin));
    return square((x0 + x1) / 2, (y0 + y1) / 2, (content.reach * side * fit) / 2 || 1);
  }

  function around(leaf) {
    if (names.length <= ROWS_AROUND_FOUND) return whole();
    if (isRound) return square(x[leaf], y[leaf], Math.min(1, 0.01 + 60 / names.length));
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
      return { path, across, down };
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

  const groupOf = [];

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
    const pixel = (node) => [
      left + ((x[node] - x0) / (x1 - x0)) * frame.width,
      top + ((y1 - y[node]) / (y1 - y0)) * frame.height,
    ];
    const isInView = (node) => x[node] >= x0 && x[node] <= x1 && y[node] >= y0 && y[node] <= y1;

    // A text takes the squares of a grid that it covers, and is left out if one is taken.
    const taken = new Set();
    function write(text, [atX, atY], degrees, style, mustShow = false) {
      const size = style["font-size"], width = widthOf(text, size);
      const cos = Math.cos((degrees * Math.PI) / 180), sin = Math.sin((degrees * Math.PI) / 180);
      const squares = (start) => {
        const covered = [];
        for (let along = start; along <= start + width; along += GRID / 2)
          for (const aside of [-0.45, -0.15, 0.15, 0.45].map((share) => share * size)) {
            const column = Math.floor((atX + along * cos - aside * sin) / GRID);
            covered.push(column * 1e4 + Math.floor((atY + along * sin + aside * cos) / GRID));
          }
        return covered;
      };
      let start = size === FONT ? PAD : 3;
      while (squares(start).some((each) => taken.has(each))) {
        if (!mustShow) return;
        start += PAD; // out along its branch, past the labels in the way
      }
      squares(start).forEach((each) => taken.add(each));
      const isLeft = cos < -1e-9;
      const move = `translate(${atX + start * cos} ${atY + start * sin})`;
      const transform = `${move} rotate(${degrees + 180 * isLeft})`;
      add("text", { ...style, transform, "text-anchor": isLeft ? "end" : "start" }, text);
    }

    const required = new Set([...found.slice(current, current + 1), ...content.highlighted]);
    const ring = { r: 6, fill: "none", stroke: colours.highlight, "stroke-width": 1.5 };
    for (const leaf of new Set([...required, ...found.filter(isInView).slice(0, MOST_LABELS)])) {
      if (!isInView(leaf)) continue;
      const [cx, cy] = pixel(leaf);
      const style = { fill: colours.highlight, "font-size": FONT, "font-weight": "bold" };
      add("circle", { cx, cy, ...ring });
      write(texts[leaf], [cx, cy], content.angles[leaf], style, required.has(leaf));
      required.add(leaf);
    }
    const inView = content.order.filter(isInView);
    const hasRoom = inView.length <= (isRound ? MOST_LABELS : (3 * frame.height) / LINE);
    for (const leaf of hasRoom && content.showsLabels ? inView : []) {
      if (required.has(leaf) || hidden.has(groupOf[leaf])) continue;
      write(texts[leaf], pixel(leaf), content.angles[leaf], { fill: colours.ink, "font-size": FONT });
    }
    for (const [node, text] of hasRoom ? content.supports : []) {
      if (!isInView(node)) continue;
      const [atX, atY] = pixel(node);
      write(text, [atX, atY - 7], 180, { fill: "#666666", "font-size": FONT - 2 });
    }

    const small = { fill: colours.ink, "font-size": FONT };
    content.stripTitles.forEach((title, number) => {
      const atX = left + frame.width - stripsWidth + (number + 0.45) * content.stripPixels;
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
    const own = plot.data[curveNumber].legendgroup, column = own.split(":")[0] + ":";
    const isOther = ({ legendgroup = "" }) => legendgroup.startsWith(column) && legendgroup !== own;
    const wasAlone = plot.data.every((trace) => !isOther(trace) || trace.visible === "legendonly");
    const visible = plot.data.map((trace) => {
      if (isOther(trace)) return wasAlone || "legendonly";
      return trace.legendgroup === own || (trace.visible ?? true);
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
    Object.assign(trace, { type: "scatter", mode: "markers" });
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
