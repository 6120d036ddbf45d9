// Each filter's share of the removed gates, over the months or the last slots (Lengfeld et al. 2014, figure 4).

import { ask } from "./api.js";
import { lineChart } from "./chart.js";
import { COLOURS, byId, element, hasChanged, key, note, offer } from "./elements.js";
import { counted, filterName, perCent } from "./words.js";

const ENOUGH_DAYS = 3;
const DAY_MS = 86_400_000;

let [asked, isChosen] = [0, false];
byId("filter-period").addEventListener("change", () => (isChosen = true));

export async function showFilters(sites) {
  const site = offer(
    byId("filter-site"),
    sites.map((name) => [name, name]),
    byId("filter-site").value,
  );
  const [panel, turn] = [byId("filters"), ++asked];
  const found = site
    ? await ask("filters", { site }).catch((error) => ({ days: [], slots: [], trouble: error.message }))
    : { days: [], slots: [] };
  if (turn !== asked) return;
  if (!isChosen) byId("filter-period").value = found.days.length >= ENOUGH_DAYS ? "days" : "slots";
  const isDaily = byId("filter-period").value === "days";
  const rows = isDaily ? found.days : found.slots;
  if (!hasChanged(panel, [rows, found.trouble, panel.clientWidth])) return;
  if (!rows.length)
    return panel.replaceChildren(
      note(found.trouble ?? "Nothing has been counted yet. Only radars that send sweeps are filtered."),
    );
  const parts = [element("div"), element("div"), element("div")];
  panel.replaceChildren(element("div", { class: "views" }, parts), note(summary(site, rows, isDaily)));
  const filters = ranked(rows);
  const chart = (part, label, series) =>
    part.append(element("h3", {}, label), lineChart(series, part.clientWidth, 210, label, { isDaily, fromZero: true }));
  const points = (share) =>
    withGaps(rows, isDaily).map((row) => ({
      time: row.time,
      value: row.gates && Number.isFinite(share(row)) ? 100 * share(row) : null,
    }));
  chart(parts[0], "Gates removed, % of all", [
    { name: "removed", colour: "#18202a", points: points((row) => row.removed / row.gates) },
  ]);
  if (!filters.length) return;
  chart(
    parts[1],
    "Each filter's share of them, %",
    filters.map(({ name, colour }) => ({
      name: filterName(name),
      colour,
      points: points((row) => (row.filters[name] ?? 0) / row.removed),
    })),
  );
  parts[2].append(element("h3", {}, "Over the whole period"), element("table", { class: "shares" }, filters.map(bar)));
}

const sum = (rows, part) => rows.reduce((total, row) => total + part(row), 0);

function ranked(rows) {
  const [names, removed] = [new Set(rows.flatMap(({ filters }) => Object.keys(filters))), sum(rows, (row) => row.removed)];
  const shares = [...names].map((name) => ({
    name,
    share: sum(rows, ({ filters }) => filters[name] ?? 0) / Math.max(removed, 1),
  }));
  return shares
    .sort((one, other) => other.share - one.share)
    .map((each, number) => ({ ...each, colour: COLOURS[number % COLOURS.length] }));
}

/** A line must not run on across days without data. */
function withGaps(rows, isDaily) {
  const isAfterGap = (number) =>
    isDaily && number > 0 && Date.parse(rows[number].time) - Date.parse(rows[number - 1].time) > DAY_MS;
  return rows.flatMap((row, number) => (isAfterGap(number) ? [{ time: row.time, gates: 0 }, row] : [row]));
}

function bar({ name, share, colour }) {
  const length = element("i", { style: { width: `${Math.min(100 * share, 100)}%`, background: colour } });
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, key([[colour, filterName(name)]])),
    element("td", {}, length),
    element("td", {}, perCent(share)),
  );
}

function summary(site, rows, isDaily) {
  const share = perCent(sum(rows, ({ removed }) => removed) / sum(rows, ({ gates }) => gates));
  const period = counted(rows.length, isDaily ? "day" : "slot");
  return `In ${period}, the filters removed ${share} of the gates of ${site}. Several filters can find the same gate, so the shares can add up to more than 100 %.`;
}
