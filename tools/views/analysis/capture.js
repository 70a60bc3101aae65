// The table of sessions, with its search and its order. The picture and the chart follow it.

const PAGE = 100, SLICES = 240;
const collate = new Intl.Collator("en", { numeric: true }).compare;
const byText = (key) => (a, b) => collate(a[key], b[key]);
const lastChange = (session) => session.events.at(-1)?.[1] ?? 0;
const COLUMNS = {
  "State": (a, b) => a.urgency - b.urgency,
  "Name": byText("name"),
  "To": byText("to"),
  "Bandwidth": (a, b) => a.rate - b.rate,
  "Route": (a, b) => collate(a.route || a.from, b.route || b.from),
  "Priority": byText("priority"),
  "Timeline": (a, b) => lastChange(b) - lastChange(a),
};
const view = { state: "", cause: null, incident: null, router: null, column: "State", sign: 1, found: [], shown: 0 };
const body = byId("sessions").tBodies[0];
// The sessions that are open, the latest last. They stay open when the table is sorted.
const opened = new Set();
const wholeMap = fitting(data.sessions).length === data.sessions.length;
data.sessions.forEach((session, index) => (session.index = index));

function wordsOf(session) {
  const { name, from, to, state, why, bandwidth, labels } = session;
  const isDown = state === "up" ? "" : "down";
  const addresses = routersOf(session).flatMap((router) => data.routers[router]);
  return (session.words ??= [name, from, to, state, isDown, why, bandwidth, labels, ...addresses, ""].join(" ").toLowerCase());
}

// Every word must be there. A whole IPv4 address does not find longer ones, nor "tunnel 7" tunnel 70,
// nor "50 Mbps" 500 Mbps.
function matcher(query) {
  const patterns = (query.toLowerCase().match(/tunnel \d+|[\d.]+ ?[kmgt]?bps|\S+/g) ?? []).map((word) => {
    const rate = word.match(/^([\d.]+) ?([kmgt]?bps)$/);
    if (rate) return new RegExp(`(?<![\\d.])${rate[1].replaceAll(".", "\\.")} ${rate[2]}`);
    const literal = word.replace(/[^a-z0-9 ]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
    return new RegExp(/^(\d+\.){3}\d+$|^tunnel \d+$/.test(word) ? `(?<!\\d)${literal}(?!\\d)` : literal);
  });
  return (session) =>
    (!view.state || view.state === session.state || view.state === colourOf(session)) &&
    (view.cause === null || view.cause === session.cause) &&
    (view.incident === null || hitBy(session, view.incident)) &&
    (view.router === null || routersOf(session).includes(view.router)) &&
    patterns.every((pattern) => pattern.test(session.words ?? wordsOf(session)));
}

function update(changes = {}) {
  Object.assign(view, changes);
  const matching = data.sessions.filter(matcher(byId("search").value));
  view.found = matching.toSorted((a, b) => view.sign * COLUMNS[view.column](a, b));
  view.shown = 0;
  body.replaceChildren();
  showMore();
  showAddress();
  showHeads();
  showChoices();
  showMap(matching);
  showIncident();
  byId("chart").replaceChildren(...(matching.length > 12 ? drawChart(matching) : []));
}

function showChoices() {
  const chip = (words, changes) => html("button", { title: "Remove this filter", click: () => update(changes) }, words, " \u00d7");
  byId("chips").replaceChildren(...[
    view.state && chip(view.state === "noted" ? "up with a warning" : spaced(view.state), { state: "" }),
    view.cause !== null && chip("one cause", { cause: null }),
    view.incident !== null && chip("one incident", { incident: null }),
    view.router !== null && chip(`through ${data.routers[view.router][0]}`, { router: null }),
  ].filter(Boolean));
  const all = counted(data.sessions.length, "session");
  byId("found").textContent = view.found.length === data.sessions.length ? all : `${number(view.found.length)} of ${all}`;
  for (const tile of document.querySelectorAll("[data-state]")) {
    tile.setAttribute("aria-pressed", Boolean(view.state) && tile.dataset.state === view.state);
  }
}

// A network that fits keeps its picture whatever is chosen, so that routers stay in their places.
function showMap(matching) {
  const drawn = wholeMap ? data.sessions : fitting(matching.toSorted((a, b) => !a.ladder - !b.ladder)), figure = byId("map");
  const onRouter = (router) => {
    update({ router: router === view.router ? null : router });
    figure.querySelector(`[data-router="${router}"]`)?.focus({ preventScroll: true });
  };
  figure.replaceChildren(...drawMap(drawn, { onRouter, onSession: reveal }));
  const words = drawn.length < matching.length
    ? `Drawn: the routes of ${number(drawn.length)} of ${number(matching.length)} sessions, some of each cause first. Search to see others.`
    : "Click a router for the sessions through it.";
  figure.querySelector("figcaption")?.append(html("span", { class: "hint" }, words));
  figure.querySelector(`[data-router="${view.router}"]`)?.classList.add("chosen");
  markPlaces(figure);
  point(null);
}

const point = (sessions) =>
  highlight(byId("map"), sessions ?? (view.found.length < data.sessions.length ? view.found : null));

function showHeads() {
  const focused = document.activeElement?.dataset.column;
  const heads = Object.keys(COLUMNS).map((column) => {
    const order = column !== view.column ? null : view.sign > 0 ? "ascending" : "descending";
    const click = () => update({ column, sign: order === "ascending" ? -1 : 1 });
    return html("th", { "aria-sort": order }, html("button", { click, "data-column": column }, column), column === "Timeline" && drawAxis());
  });
  byId("sessions").tHead.replaceChildren(html("tr", {}, heads));
  if (focused) document.querySelector(`[data-column="${focused}"]`).focus();
}

// The ticks are at round times of the clock.
function drawAxis() {
  const rough = duration / 4, days = 86400 * Math.ceil(rough / 86400), start = data.start + data.utcOffset, ticks = [];
  const step = [0.001, 0.01, 0.1, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200].find((each) => each >= rough) ?? days;
  for (let count = 0; count < 5; count++) {
    const at = (Math.ceil(start / step) + count) * step - start, clock = timeOfDay(at);
    const words = step < 1 ? clock : clock.slice(0, step < 60 ? -4 : -7);
    if (at < duration * 0.86) ticks.push(html("span", { style: { left: `${share(at)}%` } }, words));
  }
  return html("div", { class: "axis" }, ticks);
}

// How many sessions were in each state, over time. A few are never too thin to see.
function drawChart(sessions) {
  const steps = Object.fromEntries(STATES.map((state) => [state, new Int32Array(SLICES + 1)]));
  const slice = (time) => Math.min(Math.floor((share(time) * SLICES) / 100), SLICES - 1);
  for (const session of sessions) {
    spansOf(session).forEach(({ state, from, to, isSetUp }, index, all) => {
      if (isSetUp) return;
      steps[state][slice(from)]++;
      steps[state][index === all.length - 1 ? SLICES : slice(to)]--;
    });
  }
  const counts = Object.fromEntries(STATES.map((state) => [state, 0]));
  const stacks = Array.from({ length: SLICES }, (_, index) => {
    const present = STATES.filter((state) => (counts[state] += steps[state][index]) > 0);
    const words = present.map((state) => `${number(counts[state])} ${spaced(state)}`).join(", ");
    return html("div", { title: `${timeOfDay(((index + 1) * duration) / SLICES)}: ${words}` },
      present.map((state) => html("i", { class: state, style: { height: `${(100 * counts[state]) / sessions.length}%` } })));
  });
  return [html("div", { class: "stacks" }, stacks), drawAxis()];
}

function drawRow(session) {
  const events = {
    click: () => getSelection().isCollapsed && toggle(row, session),
    mouseenter: () => point([session]),
    mouseleave: () => point(null),
  };
  const row = html("tr", { class: "session", "data-index": session.index, ...events },
    html("td", {}, badge(session.state, colourOf(session))),
    html("td", {}, html("button", { "aria-expanded": false }, session.name || "(no name)"), session.why && html("div", { class: "why" }, session.why)),
    [session.to, session.bandwidth, session.route || (session.from && `from ${session.from}`), session.priority].map((text) => html("td", {}, text || "-")),
    html("td", {}, drawBar(session)));
  return row;
}

function showMore() {
  for (const session of view.found.slice(view.shown, (view.shown += PAGE))) {
    const row = body.appendChild(drawRow(session));
    if (opened.has(session)) unfold(row, session, true);
  }
  const rest = view.found.length - view.shown;
  byId("more").hidden = rest <= 0;
  byId("more").textContent = `Show ${Math.min(rest, PAGE)} more of the remaining ${number(rest)}`;
}

// The address names the open session, so that a link to it can be sent with the file.
function showAddress() {
  const session = [...opened].findLast((each) => view.found.includes(each));
  if (session) history.replaceState(null, "", linkTo(session));
  else if (opened.size || view.hasAddress) history.replaceState(null, "", location.href.split("#")[0]);
  view.hasAddress = Boolean(session);
}

function toggle(row, session) {
  if (!opened.delete(session)) opened.add(session);
  unfold(row, session, opened.has(session));
  showAddress();
}

function unfold(row, session, isOpen) {
  row.classList.toggle("open", isOpen);
  row.querySelector("button").setAttribute("aria-expanded", isOpen);
  if (isOpen) row.after(html("tr", {}, html("td", { colspan: row.cells.length }, drawSession(session))));
  else row.nextSibling.remove();
}

function reveal(session) {
  const rowOf = () => body.querySelector(`[data-index="${session.index}"]`);
  if (!rowOf()) {
    byId("search").value = session.index < PAGE ? "" : session.to;
    update({ state: "", cause: null, incident: null, router: null, column: "State", sign: 1 });
    while (!rowOf() && view.shown < view.found.length) showMore();
  }
  if (!opened.delete(session)) unfold(rowOf(), session, true);
  opened.add(session);
  showAddress();
  rowOf().querySelector("button").focus({ preventScroll: true });
  rowOf().scrollIntoView();
}

function followAddress() {
  const id = new URLSearchParams(location.hash.slice(1)).get("lsp");
  const session = id && (data.sessions.find((each) => each.id === id) ?? data.sessions.find((each) => each.name === id));
  if (session) reveal(session);
}

for (const tile of document.querySelectorAll("[data-state]")) {
  const { state } = tile.dataset;
  tile.addEventListener("click", () => update({ state: state === view.state ? "" : state, cause: null }));
}
for (const card of document.querySelectorAll("[data-cause]")) {
  const cause = Number(card.dataset.cause), sessions = data.sessions.filter((each) => each.cause === cause);
  card.addEventListener("mouseenter", () => point(sessions));
  card.addEventListener("mouseleave", () => point(null));
  card.addEventListener("click", () => {
    if (sessions.length === 1) return reveal(sessions[0]);
    byId("search").value = "";
    update({ state: "", router: null, incident: null, cause });
    body.querySelector("button")?.focus({ preventScroll: true });
    byId("list").scrollIntoView();
  });
}
let typing;
byId("search").addEventListener("input", () => {
  clearTimeout(typing);
  // Among thousands of sessions, a search for each letter would hold up the typing.
  if (data.sessions.length > 10 * PAGE) typing = setTimeout(update, 150);
  else update();
});
byId("more").addEventListener("click", showMore);
addEventListener("hashchange", followAddress);
addEventListener("keydown", (event) => {
  if (event.key === "/" && event.target !== byId("search")) {
    event.preventDefault();
    byId("search").focus();
  }
});
startIncidents();
update();
// A large picture gets the page's whole width.
byId("map").closest(".overview").classList.toggle("stacked", byId("map").querySelector("svg")?.viewBox.baseVal.width > 920);
followAddress();
