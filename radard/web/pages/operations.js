// The operators' page.

import { ask, askState, keepUpdating } from "./api.js";
import { showCondition, showUnreachable } from "./banner.js";
import { lineChart } from "./chart.js";
import { byId, element, hasChanged, key, note, offer } from "./elements.js";
import { showSweeps } from "./sweeps.js";
import { clock, dayAndClock, duration } from "./times.js";

const SIGNS = { ok: "", partial: "½", missing: "×", failed: "!", unpublished: "…" };
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#332288", "#999933"];
const COLUMNS_A_LABEL = 4;

let [state, report] = [null, null];
let choice = { site: null, time: null, sweep: 0 };

async function update() {
  [state, report] = await Promise.all([askState(), ask("operations")]);
  showCondition(state);
  draw();
}

function draw() {
  showArrivals();
  showFigures();
  showCalibration();
  showRejected();
  showSweeps(report, state, choice);
}

function choose(changes) {
  choice = { ...choice, ...changes };
  draw();
}

function showArrivals() {
  const [table, { times, sites }] = [byId("arrivals"), report];
  if (!hasChanged(table, [times, sites, choice])) return;
  const scroller = table.parentElement;
  const isAtEnd = scroller.scrollLeft + scroller.clientWidth >= scroller.scrollWidth - 4;
  const labels = times.filter((_, number) => number % COLUMNS_A_LABEL === 0);
  const head = labels.map((time) => element("th", { colspan: COLUMNS_A_LABEL }, clock(time)));
  const row = ([site, cells]) =>
    element("tr", {}, element("th", { scope: "row" }, site), cells.map((cell, number) => arrival(site, times[number], cell)));
  table.replaceChildren(element("tr", {}, element("th", {}, "UTC"), head), ...Object.entries(sites).map(row));
  if (isAtEnd) scroller.scrollLeft = scroller.scrollWidth;
}

function arrival(site, time, { status, reason, files, delay_s }) {
  const delay = delay_s !== null && !state.isArchive && `the last ${duration(delay_s)} after the slot began`;
  const facts = [status, files && `${files} ${files === 1 ? "file" : "files"}`, delay, reason].filter(Boolean);
  const title = `${site}, ${dayAndClock(time)}: ${facts.join(", ")}`;
  const isChosen = site === choice.site && time === choice.time;
  if (isChosen) byId("arrival").textContent = title;
  const onclick = () => choose({ site, time, sweep: 0 });
  const attributes = { "data-status": status, "aria-pressed": isChosen, "aria-label": title, title, onclick };
  return element("td", {}, element("button", attributes, SIGNS[status]));
}

function showFigures() {
  const names = [...new Set(Object.values(report.sites).flat().flatMap(({ figures }) => Object.keys(figures)))];
  names.sort((one, other) => other.startsWith("noise") - one.startsWith("noise") || one.localeCompare(other));
  const name = offer(byId("figure"), names.map((each) => [each, each]), byId("figure").value);
  const pointsOf = (site) =>
    report.sites[site].map(({ figures }, number) => ({ time: report.times[number], value: figures[name] ?? null }));
  showSeries(byId("figures"), Object.keys(report.sites), pointsOf, "No quality step has measured anything yet.");
}

function showCalibration() {
  const rows = report.calibration;
  const methods = [...new Set(rows.map(({ method }) => method))].map((each) => [each, `${each}: daily offset in dB`]);
  const method = offer(byId("method"), methods, byId("method").value);
  const pointsOf = (site) =>
    rows
      .filter((row) => row.site === site && row.method === method)
      .map((row) => ({ time: `${row.day}T00:00:00Z`, value: row.value_db, spread: row.uncertainty_db }));
  const sites = [...new Set([...Object.keys(report.sites), ...rows.map(({ site }) => site)])];
  showSeries(byId("calibration"), sites, pointsOf, "No day of calibration has been recorded yet.");
}

function showSeries(panel, sites, pointsOf, otherwise) {
  const series = sites
    .map((name, number) => ({ name, colour: COLOURS[number % COLOURS.length], points: pointsOf(name) }))
    .filter(({ points }) => points.some(({ value }) => value !== null));
  if (!hasChanged(panel, [series, panel.clientWidth])) return;
  if (!series.length) return panel.replaceChildren(note(otherwise));
  panel.replaceChildren(lineChart(series, panel.clientWidth, 200), key(series.map(({ colour, name }) => [colour, name])));
}

function showRejected() {
  const [panel, { rejected, trouble }] = [byId("rejected"), report];
  if (!hasChanged(panel, [rejected, trouble])) return;
  if (!rejected.length) return panel.replaceChildren(note(trouble ?? "None."));
  const row = (tag, texts) => element("tr", {}, texts.map((text) => element(tag, {}, text)));
  const rows = rejected.map(({ seen, site, file, reason }) => row("td", [dayAndClock(seen), site, file, reason]));
  panel.replaceChildren(element("table", {}, row("th", ["Seen", "Site", "File", "Reason"]), rows));
}

const statusKey = (status) => element("span", {}, element("i", { class: "swatch", "data-status": status }), status);
byId("arrival-key").append(...Object.keys(SIGNS).map(statusKey));
byId("site").onchange = ({ target }) => choose({ site: target.value, sweep: 0 });
byId("time").onchange = ({ target }) => choose({ time: target.value });
byId("sweep").onchange = ({ target }) => choose({ sweep: Number(target.value) });
byId("figure").onchange = byId("method").onchange = draw;
keepUpdating(update, showUnreachable);
