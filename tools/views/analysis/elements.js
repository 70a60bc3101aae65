// The report's data, and elements. A string only ever becomes a text node or an attribute's value.

const data = JSON.parse(document.getElementById("data").textContent);
const STATES = ["up", "pending", "failed", "timed-out", "torn-down"];
const duration = data.duration || 1;

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value != null) element.setAttribute(name, value);
  }
  for (const child of children.flat(3)) if (child || child === 0) element.append(child);
  return element;
}

const html = (name, attributes, ...children) =>
  filled(document.createElement(name), attributes, children);
const svg = (name, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

const byId = (id) => document.getElementById(id);
const number = (count) => count.toLocaleString("en-US");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const spaced = (word) => word.replace("-", " ");
const title = (session) => session.name || session.to;
const colourOf = (session) => (session.state === "up" && session.why ? "noted" : session.state);
const share = (time) => Math.min(Math.max(time / duration, 0), 1) * 100;
const badge = (state, colour = state) => html("span", { class: `state ${colour}` }, spaced(state));

// The heading has the date and the zone, so the day is given only when it is another.
function timeOfDay(time) {
  const [first, date] = [0, time].map((each) => new Date(Math.floor((data.start + data.utcOffset + each) * 1000 + 0.001)));
  if (isNaN(date) || isNaN(first)) return "";
  const [day, clock] = date.toISOString().slice(0, -1).split("T");
  return first.toISOString().startsWith(day) ? clock : `${day.slice(-5)} ${clock}`;
}

function grid(heads, rows) {
  const line = (name, cells) => html("tr", {}, cells.map((cell) => html(name, {}, cell)));
  return html("table", {}, line("th", heads), rows.map((cells) => line("td", cells)));
}
