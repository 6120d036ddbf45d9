// The operators' page.

import { ask, askState, keepUpdating } from "./api.js";
import { showCondition, showUnreachable } from "./banner.js";
import { lineChart } from "./chart.js";
import { COLOURS, byId, element, hasChanged, key, note, offer } from "./elements.js";
import { showFilters } from "./filters.js";
import { showGauges } from "./gauges.js";
import { showProfile } from "./profile.js";
import { showSweeps } from "./sweeps.js";
import { clock, dayAndClock, duration, zoneName } from "./times.js";
import { capital } from "./words.js";
import { connectZone, showZone } from "./zone.js";

const SIGNS = { ok: "", partial: "½", missing: "×", failed: "!", unpublished: "…" };
const FIGURES = new Map(
  Object.entries({
    noise_dbz: "Noise level, dBZ",
    removed_ratio: "Gates removed, %",
    mean_quality: "Mean quality",
    freezing_level_meters: "Freezing level, m",
    static_clutter_ratio: "Gates on the clutter map, %",
    unconfirmed_ratio: "Gates seen by no other radar, %",
    filled_ratio: "Gates filled in, %",
    blocked_ratio: "Gates blocked by terrain, %",
    extinguished_ratio: "Gates hidden by rain, %",
    max_attenuation_db: "Largest attenuation, dB",
    applied_offset_db: "Calibration offset in use, dB",
    zdr_bias_db: "ZDR bias, dB",
    phase_offset_deg: "Phase offset, degrees",
  }),
);
const METHODS = new Map(Object.entries({ clutter: "ground clutter", overlap: "neighbouring radars", sun: "the sun" }));
const COLUMNS_A_LABEL = 4;

let [state, report] = [null, null];
let choice = { site: null, time: null, sweep: 0 };

async function update() {
  [state, report] = await Promise.all([askState(), ask("operations")]);
  showZone(state);
  showCondition(state);
  draw();
}

function draw() {
  showArrivals();
  showFigures();
  showCalibration();
  showRejected();
  showProfile(report.profiles);
  showGauges(report.gauges);
  showFilters(Object.keys(report.sites));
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
    element(
      "tr",
      {},
      element("th", { scope: "row" }, site),
      cells.map((cell, number) => arrival(site, times[number], cell)),
    );
  table.replaceChildren(element("tr", {}, element("th", {}, zoneName(times.at(-1))), head), ...Object.entries(sites).map(row));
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
  const names = [
    ...new Set(
      Object.values(report.sites)
        .flat()
        .flatMap(({ figures }) => Object.keys(figures)),
    ),
  ];
  names.sort((one, other) => other.startsWith("noise") - one.startsWith("noise") || one.localeCompare(other));
  const name = offer(
    byId("figure"),
    names.map((each) => [each, FIGURES.get(each) ?? capital(each.replaceAll("_", " "))]),
    byId("figure").value,
  );
  const factor = name.endsWith("_ratio") ? 100 : 1;
  const pointsOf = (site) =>
    report.sites[site].map(({ figures }, number) => ({
      time: report.times[number],
      value: name in figures ? factor * figures[name] : null,
    }));
  showSeries(
    byId("figures"),
    Object.keys(report.sites),
    pointsOf,
    "No quality step has measured anything yet.",
    report.meanings[name],
  );
}

function showCalibration() {
  const rows = report.calibration;
  const methods = [...new Set(rows.map(({ method }) => method))].map((each) => [each, `Against ${METHODS.get(each) ?? each}`]);
  const method = offer(byId("method"), methods, byId("method").value);
  const pointsOf = (site) =>
    rows
      .filter((row) => row.site === site && row.method === method)
      .map((row) => ({ time: `${row.day}T00:00:00Z`, value: row.value_db, spread: row.uncertainty_db }));
  const sites = [...new Set([...Object.keys(report.sites), ...rows.map(({ site }) => site)])];
  showSeries(
    byId("calibration"),
    sites,
    pointsOf,
    "No day of calibration has been recorded yet.",
    "Each day's offset in dB, with its uncertainty.",
  );
}

function showSeries(panel, sites, pointsOf, otherwise, meaning = "") {
  const series = sites
    .map((name, number) => ({ name, colour: COLOURS[number % COLOURS.length], points: pointsOf(name) }))
    .filter(({ points }) => points.some(({ value }) => value !== null));
  if (!hasChanged(panel, [series, panel.clientWidth])) return;
  if (!series.length) return panel.replaceChildren(note(otherwise));
  const chart = lineChart(series, panel.clientWidth, 200, meaning, { isDaily: panel.id === "calibration" });
  panel.replaceChildren(chart, key(series.map(({ colour, name }) => [colour, name])), note(meaning));
}

function showRejected() {
  const [panel, { rejected, trouble }] = [byId("rejected"), report];
  if (!hasChanged(panel, [rejected, trouble])) return;
  if (!rejected.length) return panel.replaceChildren(note(trouble ?? "No file has been rejected."));
  const row = (tag, texts) =>
    element(
      "tr",
      {},
      texts.map((text) => element(tag, {}, text)),
    );
  const rows = rejected.map(({ seen, site, file, reason }) => row("td", [dayAndClock(seen), site, file, reason]));
  panel.replaceChildren(element("table", {}, row("th", ["Seen", "Site", "File", "Reason"]), rows));
}

const statusKey = (status) => element("span", {}, element("i", { class: "swatch", "data-status": status }), status);
byId("arrival-key").append(...Object.keys(SIGNS).map(statusKey));
byId("site").onchange = ({ target }) => choose({ site: target.value, sweep: 0 });
byId("time").onchange = ({ target }) => choose({ time: target.value });
byId("sweep").onchange = ({ target }) => choose({ sweep: Number(target.value) });
for (const id of ["figure", "method", "profile-site", "filter-site", "filter-period"]) byId(id).onchange = draw;
connectZone(() => update().catch(showUnreachable));
keepUpdating(update, showUnreachable);
