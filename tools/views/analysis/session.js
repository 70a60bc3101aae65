// One session: its states as a bar, and when opened, its route, its events and its ladder.

// Each state that it was in, with the time at which that began and ended.
function spansOf(session) {
  const changes = session.events.filter(([kind]) => STATES.includes(kind));
  return changes.map(([state, from, , text], index) => {
    const next = changes[index + 1], to = next?.[1] ?? duration;
    // Widened to be seen, the moment between a Path and its Resv would look like a fault.
    return { state, from, to, text, isSetUp: state === "pending" && next && to - from < duration / 200 };
  });
}

function drawBar(session) {
  const spans = spansOf(session).map(({ state, from, to, text, isSetUp }) => {
    const style = { left: `min(${share(from)}%, 100% - 3px)`, width: `${share(to) - share(from)}%` };
    return !isSetUp && html("i", { class: state, style, title: `${spaced(state)} from ${timeOfDay(from)}: ${text}` });
  });
  const events = session.events.filter(([kind]) => !STATES.includes(kind)).map(([, time, , text]) =>
    html("b", { style: { left: `${share(time)}%` }, title: `${timeOfDay(time)}: ${text}` }));
  return html("div", { class: "bar" }, spans, events);
}

const linkTo = ({ id }) => `${location.href.split("#")[0]}#lsp=${encodeURIComponent(id).replace(/%2C|%3A/g, decodeURIComponent)}`;

// A browser may refuse the clipboard, and the link is then shown to be copied by hand.
async function copyLink(session, button) {
  try {
    await navigator.clipboard.writeText(linkTo(session));
    button.textContent = "Copied";
  } catch {
    button.replaceWith(html("p", { class: "copy" }, linkTo(session)));
  }
}

function drawSession(session) {
  const events = session.events.map(([kind, time, frame, text]) =>
    [timeOfDay(time), frame, [STATES.includes(kind) && badge(kind), " ", text]]);
  const note = (count, noun) => count > 0 && html("p", { class: "dim" }, `Left out: ${counted(count, noun)}.`);
  return html("div", { class: "opened" },
    html("figure", {}, drawMap([session])),
    html("button", { class: "copy", "aria-live": "polite", click: ({ target }) => copyLink(session, target) }, "Copy the link to it"),
    session.facts?.length > 0 && html("p", {}, session.facts.join("; ")),
    html("div", { class: "halves" },
      html("div", { class: "events" }, html("h3", {}, "Timeline"), note(session.earlierEvents, "earlier event"),
        grid(["Time", "Frame", "Event"], events)),
      session.senders && html("div", {}, html("h3", {}, "Senders, newest first"), session.senders.map(drawSender),
        note(session.earlierSenders, "earlier sender"))),
    html("h3", {}, "Messages"),
    session.ladder ? drawLadder(session.ladder) : html("p", { class: "dim" },
      "Its messages are left out of this page. To have them, run analyze again with --session and its name or tunnel ID."));
}

function drawSender({ title, state, lines, route }, index) {
  return html("details", { class: "sender", open: index ? null : "" },
    html("summary", {}, html("b", {}, title), " ", badge(state)),
    html("ul", {}, lines.map((line) => html("li", {}, line))),
    route.length > 0 && grid(["Recorded route", "Label", "Protection"], route));
}

function drawLadder({ columns, arrows, omitted, gap }) {
  const step = Math.max(columns.length > 6 ? 56 : 96, Math.min(7 * Math.max(...columns.map((each) => each.length)) + 10, 600 / columns.length));
  const lane = (...children) =>
    html("span", { class: "lane", style: { width: `${columns.length * step}px`, backgroundSize: `${step}px` } }, children);
  const fitting = (texts) => ({ flex: "none", width: `${Math.max(6, ...texts.map((each) => each.length)) + 1}ch` });
  const frames = fitting(arrows.map((each) => each.frame)), times = fitting(arrows.map((each) => timeOfDay(each.time)));
  const heads = columns.map((name) => html("b", { style: { width: `${step}px` } }, name));
  const rows = arrows.map((arrow, index) => {
    const [kind, ...words] = arrow.text.split(" ");
    const tone = /Err$|^NACK/.test(kind) ? "failed" : /Tear$/.test(kind) ? "torn-down" : kind === "Resv" ? "up" : "plain";
    const style = {
      left: `${(Math.min(arrow.from, arrow.to) + 0.5) * step}px`,
      width: `${Math.abs(arrow.from - arrow.to) * step}px`,
    };
    const open = ({ target }) => target.children.length === 1 && target.append(drawMessage(arrow));
    return [
      omitted > 0 && index === gap && html("p", { class: "note" }, `Left out here: ${counted(omitted, "arrow")}.`),
      html("details", { class: arrow.refresh ? "refresh" : null, toggle: open },
        html("summary", { title: arrow.ends },
          html("span", { class: "number", style: frames }, arrow.frame),
          html("span", { class: "number", style: times, title: `${arrow.time.toFixed(3)} s` }, timeOfDay(arrow.time)),
          lane(html("i", { class: `${tone} ${arrow.to < arrow.from ? "left" : "right"}`, style })),
          html("span", { class: "words" }, html("b", { class: tone }, kind), " ",
            arrow.count > 1 && html("em", {}, `\u00d7${number(arrow.count)}`),
            /^(Path|Resv)/.test(kind) && arrow.sameLink && arrow.changed > 0 && html("em", { class: "noted" }, "changed"),
            arrow.problems.length > 0 && html("em", { class: "failed" }, counted(arrow.problems.length, "problem")),
            words.join(" ")))),
    ];
  });
  return html("div", { class: "ladder" },
    html("div", { class: "heads" }, html("span", { class: "number", style: frames }, "Frame"), html("span", { class: "number", style: times }, "Time"),
      lane(heads), html("span", { class: "words" }, "Click a message for its fields. Dashed arrows are refreshes.")),
    rows);
}

function drawMessage(arrow) {
  const objects = arrow.objects.map((index) => {
    const [[, name, rest], ...lines] = data.objects[index];
    const isChanged = arrow.changes?.some(([field]) => field.split(" ")[0] === name);
    return html("div", { class: `object ${isChanged ? "changed" : ""}` },
      html("div", {}, html("b", {}, name), " ", rest),
      lines.map(([depth, label, value]) =>
        html("div", { style: { paddingLeft: `${depth}em` } }, label && html("span", { class: "dim" }, label, " "), value)));
  });
  return html("div", { class: "message" },
    html("p", { class: "dim" }, `${arrow.ends}  ${arrow.header}`),
    arrow.problems.map((text) => html("p", { class: "note" }, text)),
    drawChanges(arrow),
    html("div", { class: "objects" }, objects),
    arrow.moreObjects > 0 && html("p", { class: "dim" }, `Left out: ${counted(arrow.moreObjects, "more object")}.`));
}

function drawChanges({ since, sameLink, changed, changes }) {
  if (!changes) return html("p", {}, "No earlier message of this type to compare it with.");
  const before = `${since}, the one before ${sameLink ? "on this link" : "on another link"}`;
  if (!changed) return html("p", {}, `No change since ${before}.`);
  // Of a list, only the items that the other side lacks are marked.
  const side = (name, value, other) => value === null ? html("span", { class: "dim" }, "not there")
    : value.split("; ").map((item, index) => [index > 0 && "; ", other?.split("; ").includes(item) ? item : html(name, {}, item)]);
  return html("div", { class: "changes" },
    html("p", {}, `Changed since ${before}:`),
    grid(["Field", "Was", "Is"], changes.map(([field, was, now]) => [field, side("del", was, now), side("ins", now, was)])),
    changed > changes.length && html("p", { class: "dim" }, `Left out: ${counted(changed - changes.length, "more change")}.`));
}
