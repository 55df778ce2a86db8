// Controls, tables and plots. Users' names reach the page only as text nodes or through `plain`.

const byId = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Plotly reads its labels as a subset of HTML.
const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function addSelect(parent, id, title, labels, first, onChange) {
  const options = labels.map((label, index) => new Option(label, index));
  const select = element("select", { id, onchange: () => onChange(select.selectedIndex) });
  options.forEach((option) => select.add(option));
  select.selectedIndex = first;
  byId(parent).append(element("label", {}, title, select));
  return select;
}

// Returns a function that gives the column now selected.
function addFigureSelect(parent, id, title, first, onChange) {
  const columns = Object.keys(data.figures);
  const titles = columns.map((column) => data.figures[column].title);
  const select = addSelect(parent, id, title, titles, columns.indexOf(first), onChange);
  return () => columns[select.selectedIndex];
}

function addMethodSelect(parent, id) {
  const names = data.methods.map((_, method) => methodName(method));
  const select = addSelect(parent, id, "Method", names, 0, (method) => choose({ method }));
  views.push(() => (select.selectedIndex = chosen.method));
}

function addCheckbox(parent, id, title, checked, onchange) {
  const box = element("input", { id, type: "checkbox", checked, onchange });
  byId(parent).append(element("label", {}, box, title));
  return box;
}

const headerRow = (titles) => element("tr", {}, ...titles.map((text) => element("th", {}, text)));

const cell = (text, small = "") => element("td", {}, text, small && element("small", {}, small));

function methodCell(method, small = "") {
  const name = element("strong", {}, methodName(method));
  name.style.color = data.methods[method].colour;
  return cell(name, small);
}

const statusCell = (point) => cell(statusText(point));

const figureCell = (column, point) => cell(figureText(column, point), intervalText(column, point));

function hoverText(points, columns) {
  const figures = columns.map(
    (column) =>
      `${data.figures[column].title}: ${figureText(column, points[0])} ` +
      intervalText(column, points[0]),
  );
  return [...pointWords(points), ...figures].map(plain).join("<br>");
}

const markerSymbol = (point) => (isCertified(point) ? "circle" : "circle-open");

function plotAxis(title, extra = {}) {
  const look = { automargin: true, gridcolor: "#eceef2", zeroline: false, exponentformat: "none" };
  const heading = { text: plain(title), standoff: 10, font: { size: 13 } };
  return { title: heading, separatethousands: true, ...look, ...extra };
}

function figureAxis(column, extra = {}) {
  const { caption, kind } = data.figures[column];
  const tickformat = ["share", "gap"].includes(kind) ? ".3~%" : "";
  return plotAxis(caption, { tickformat, ...extra });
}

// Traces that carry points as `customdata` choose the point that is clicked.
function plot(node, traces, layout) {
  const isNew = !node.data;
  const look = {
    font: { family: "system-ui, sans-serif", size: 13, color: "#1f2937" },
    margin: { l: 70, r: 20, t: 35, b: 50 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "closest",
    hoverlabel: { align: "left" },
  };
  const tools = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  const config = { responsive: true, displaylogo: false, modeBarButtons: tools };
  Plotly.react(node, traces, { ...look, ...layout }, config);
  if (!isNew) return;
  node.on("plotly_click", ({ points: [{ customdata }] }) => {
    // Redrawing a plot while Plotly handles its click would fire the click again.
    if (Number.isInteger(customdata)) setTimeout(() => choosePoint(customdata));
  });
}
