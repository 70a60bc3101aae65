// Routers and links as a picture, with the sessions' routes as strands along the links.

const MOST_ROUTERS = 36, MOST_STRANDS = 6;
const WAYS = {
  "seen": "seen or recorded",
  "planned": "explicit route only",
  "unknown": "way not known",
  "backup": "backup",
  "in-use": "backup in use",
  "former": "former route",
};

const routersOf = (session) =>
  (session.routers ??= [...new Set(session.legs.flatMap((leg) => leg.slice(0, 2)))]);

// The first sessions whose routers fit. The very first is drawn however many it has.
function fitting(sessions) {
  const routers = new Set();
  return sessions.filter((session) => {
    const added = routersOf(session).filter((router) => !routers.has(router));
    if (routers.size && added.length && routers.size + added.length > MOST_ROUTERS) return false;
    added.forEach((router) => routers.add(router));
    return true;
  });
}

// Columns by distance from the busiest head-end, so that no link passes behind a router.
function layOut(sessions) {
  const near = new Map(), heads = new Map();
  for (const { legs, source } of sessions) {
    if (legs.length) {
      const head = legs.some(([a]) => a === source) ? source : (legs.find(([a]) => !legs.some((leg) => leg[1] === a)) ?? legs[0])[0];
      heads.set(head, (heads.get(head) ?? 0) + 1);
    }
    for (const [a, b] of legs) {
      near.set(a, (near.get(a) ?? new Set()).add(b));
      near.set(b, (near.get(b) ?? new Set()).add(a));
    }
  }
  // A head end that another LSP passes through, such as that of a bypass, does not come first.
  const passed = new Set(sessions.flatMap(({ legs }) => legs.map((leg) => leg[1])));
  const roots = [...heads.keys()].sort((a, b) => passed.has(a) - passed.has(b) || heads.get(b) - heads.get(a));
  const places = new Map();
  let rows = 0, columns = 0;
  for (const root of [...roots, ...near.keys()]) {
    if (places.has(root)) continue;
    const layers = [[root]], met = new Set([root]);
    for (const layer of layers) {
      const next = [...new Set(layer.flatMap((each) => [...near.get(each)]))].filter((each) => !met.has(each));
      next.forEach((each) => met.add(each));
      if (next.length) layers.push(next);
    }
    const height = Math.max(...layers.map((layer) => layer.length));
    layers.forEach((layer, column) => {
      const pull = (router) => {
        const before = [...near.get(router)].map((each) => places.get(each)).filter((place) => place?.column < column);
        return before.reduce((sum, place) => sum + place.row, 0) / (before.length || 1);
      };
      layer.sort((a, b) => pull(a) - pull(b));
      const row = (index) => layer.length === 1 && column ? pull(layer[0]) : rows + (height - layer.length) / 2 + index;
      layer.forEach((router, index) => places.set(router, { column, row: row(index) }));
    });
    rows += height;
    columns = Math.max(columns, layers.length);
  }
  const longest = Math.max(9, ...[...places.keys()].map((router) => data.routers[router][0].length));
  const box = 7.2 * longest + 18, across = box + (rows > 4 ? 90 : columns > 5 ? 40 : 76), down = rows > 6 ? 46 : rows > 2 ? 70 : 110;
  for (const place of places.values()) {
    place.x = box / 2 + 8 + place.column * across;
    place.y = 34 + place.row * down;
  }
  return { places, box, width: (columns - 1) * across + box + (rows > 2 ? 48 : 16), height: (rows - 1) * down + 70 };
}

// A point along a link, and the link's path, `aside` from its middle. Within a column it bows.
function course(from, to, aside) {
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const dx = ((from.y - to.y) / length) * aside, dy = ((to.x - from.x) / length) * aside;
  const bow = from.column === to.column && Math.abs(from.row - to.row) > 1 ? 150 : 0;
  const x = (from.x + to.x) / 2 + dx, y = (from.y + to.y) / 2 + dy;
  const path = `M${from.x + dx} ${from.y + dy}Q${x + bow} ${y} ${to.x + dx} ${to.y + dy}`;
  return { path, x: x + bow / 2, y, angle: (Math.atan2(to.y - from.y, to.x - from.x) * 180) / Math.PI };
}

// Each session is a strand. On a crowded link, those of one colour are one strand with a count.
function strandsOf(sessions) {
  const links = new Map();
  for (const session of sessions) {
    for (const [a, b, way] of session.legs) {
      const key = a < b ? `${a} ${b}` : `${b} ${a}`;
      if (!links.has(key)) links.set(key, []);
      links.get(key).push({ a, b, way, colour: colourOf(session), sessions: [session] });
    }
  }
  return [...links.values()].map((strands) => {
    if (new Set(strands.map((strand) => strand.sessions[0])).size <= MOST_STRANDS) return strands;
    const merged = new Map();
    for (const strand of strands) {
      const same = merged.get(strand.colour + strand.way);
      if (same) same.sessions.push(strand.sessions[0]);
      else merged.set(strand.colour + strand.way, strand);
    }
    return [...merged.values()];
  });
}

function drawLink(strands, places, onSession) {
  const ends = [strands[0].a, strands[0].b].sort((a, b) => a - b).map((router) => places.get(router));
  const total = new Set(strands.flatMap((strand) => strand.sessions)).size;
  const step = Math.min(5, 26 / strands.length), middle = course(...ends, 0);
  const isReal = strands.some((strand) => strand.way !== "unknown");
  return svg("g", { "data-link": [strands[0].a, strands[0].b].sort((a, b) => a - b).join(" ") },
    svg("path", { class: isReal ? "link" : "link unknown", d: middle.path, "stroke-width": strands.length * step + 5 }),
    strands.map(({ a, b, way, colour, sessions }, index) => {
      const { path, x, y, angle } = course(...ends, (index - (strands.length - 1) / 2) * step);
      const words = sessions.length > 1 ? counted(sessions.length, "session") : title(sessions[0]);
      const turn = angle + (a < b ? 0 : 180);
      const strand = svg("g", { class: `strand ${colour} ${way}`, click: () => onSession?.(sessions[0]) },
        svg("title", {}, `${words}: ${spaced(sessions[0].state)}; ${WAYS[way]}`),
        svg("path", { d: path }),
        total <= MOST_STRANDS && svg("polygon", { points: "-4,-3.5 4,0 -4,3.5", transform: `translate(${x} ${y}) rotate(${turn})` }));
      strand.sessions = new Set(sessions);
      return strand;
    }),
    total > MOST_STRANDS && svg("text", { class: "total", x: middle.x, y: middle.y + 4 }, number(total)));
}

function drawMap(sessions, { onRouter, onSession } = {}) {
  const { places, box, width, height } = layOut(sessions);
  if (!places.size) return [html("p", { class: "dim" }, "No route to draw.")];
  const marks = new Map();
  for (const session of sessions.toReversed()) for (const [router, ...mark] of session.marks ?? []) marks.set(router, mark);
  const routers = [...places].map(([router, { x, y, row }]) => {
    const [colour, words] = marks.get(router) ?? [];
    const attributes = { class: `router ${colour ?? ""}`, transform: `translate(${x} ${y})` };
    const keydown = (event) => ["Enter", " "].includes(event.key) && (event.preventDefault(), onRouter(router));
    const asButton = onRouter && { tabindex: 0, role: "button", click: () => onRouter(router), keydown };
    return svg("g", { ...attributes, ...asButton, "data-router": router },
      svg("title", {}, data.routers[router].join(", ")),
      svg("rect", { x: -box / 2, y: -16, width: box, height: 32, rx: 8 }),
      svg("text", { y: 4 }, data.routers[router][0]),
      words && svg("text", { class: "mark", y: row < 0.5 ? -22 : 29 }, words));
  });
  const links = strandsOf(sessions);
  const ways = new Set(links.flat().map((strand) => strand.way));
  const style = { maxWidth: `${width * 1.1}px`, minWidth: `${width * 0.7}px` };
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, style, role: onRouter ? "group" : "img", "aria-label": "Routers and routes" },
    links.map((strands) => drawLink(strands, places, onSession)), routers);
  const legend = Object.keys(WAYS).filter((way) => ways.has(way)).map((way) =>
    html("span", {}, svg("svg", { width: 24, height: 8 }, svg("g", { class: `strand ${way}` }, svg("path", { d: "M0 4H24" }))), WAYS[way]));
  return [html("div", { class: "picture" }, picture), html("figcaption", {}, legend)];
}

// Bring some sessions' strands forward, or with none, all.
function highlight(figure, sessions) {
  for (const strand of figure.querySelectorAll(".picture .strand")) {
    strand.classList.toggle("faint", Boolean(sessions) && !sessions.some((each) => strand.sessions.has(each)));
  }
}
