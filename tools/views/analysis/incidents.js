// Choosing an incident marks its place on the map, and shows the routes before and after it.

const MOST_HITS = 40;
const incidentCards = [...document.querySelectorAll("[data-incident]")];
const hitBy = (session, incident) => session.hits?.find((hit) => hit.incident === incident);

function markPlaces(figure) {
  (data.incidents[view.incident]?.places ?? []).forEach((ends, rank) => {
    const selector = ends.length > 1 ? `[data-link="${ends.toSorted((a, b) => a - b).join(" ")}"]` : `[data-router="${ends[0]}"]`;
    const found = figure.querySelectorAll(selector).length ? selector : ends.map((end) => `[data-router="${end}"]`).join();
    for (const each of figure.querySelectorAll(found)) each.classList.add(rank ? "maybe" : "place");
  });
}

function drawHits(incident) {
  const sessions = data.sessions.filter((session) => hitBy(session, incident));
  const rows = sessions.slice(0, MOST_HITS).map((session) => {
    const { effect, before, after } = hitBy(session, incident);
    const name = html("button", { class: "copy", click: () => reveal(session) }, title(session));
    const routes = before === after ? [["Route", before]] : [["Before", before], ["After", after]];
    return html("li", {}, name, ` ${effect}`,
      html("dl", {}, routes.filter(([, route]) => route).flatMap(([head, route]) => [html("dt", {}, head), html("dd", {}, route)])));
  });
  return [
    rows.length > 0 && html("ol", {}, rows),
    sessions.length > MOST_HITS && html("p", { class: "dim" }, `The table of sessions has all ${number(sessions.length)}.`),
  ].filter(Boolean);
}

function showIncident() {
  incidentCards.forEach((card, index) => {
    const isChosen = index === view.incident;
    card.setAttribute("aria-expanded", isChosen);
    card.nextSibling.classList.toggle("shut", !isChosen);
    card.nextSibling.querySelector(".hits").replaceChildren(...(isChosen ? drawHits(index) : []));
  });
}

function startIncidents() {
  incidentCards.forEach((card, index) => {
    const { start, end } = data.incidents[index];
    const style = { left: `min(${share(start)}%, 100% - 3px)`, width: `${share(end ?? duration) - share(start)}%` };
    card.append(html("span", { class: "bar" }, html("i", { style })));
    card.addEventListener("click", () => {
      byId("search").value = "";
      update({ state: "", cause: null, router: null, incident: index === view.incident ? null : index });
    });
  });
  incidentCards[0]?.before(drawAxis());
}
