// One sweep before and after quality control, and the filters that removed its gates.

import { address, ask } from "./api.js";
import { byId, element, hasChanged, key, note, offer } from "./elements.js";
import { legendParts } from "./legend.js";
import { dayAndClock } from "./times.js";
import { filterName } from "./words.js";

let asked = 0;

/** `choice` is { site, time, sweep }. With no time it follows the newest volume. */
export async function showSweeps(report, state, choice) {
  const timesOf = (site) => report.times.filter((_, number) => report.sites[site][number].has_volume).reverse();
  const sites = Object.keys(report.sites).filter((site) => timesOf(site).length);
  const site = offer(byId("site"), sites.map((name) => [name, name]), choice.site);
  const times = site ? timesOf(site) : [];
  const chosen = times.includes(choice.time) ? choice.time : times[0];
  const time = offer(byId("time"), times.map((each) => [each, dayAndClock(each)]), chosen);
  const panel = byId("sweeps");
  if (!site) {
    offer(byId("sweep"), []);
    return panel.replaceChildren(note('To see sweeps, publish the product "volume" for the scope "site" as "odim".'));
  }
  const query = { time, site, sweep: choice.sweep, v: state.slots.find((slot) => slot.time === time)?.version };
  if (!hasChanged(panel, query)) return;
  const turn = ++asked;
  try {
    const sweep = await ask("sweep", query);
    if (turn !== asked) return;
    offer(byId("sweep"), sweep.elevations_deg.map((angle, number) => [number, `${angle}°`]), choice.sweep);
    panel.replaceChildren(...describe(sweep, query, state.palette));
  } catch (error) {
    hasChanged(panel, null);
    panel.replaceChildren(note(`The sweep cannot be shown: ${error.message}`));
  }
}

function describe(sweep, query, palette) {
  const figure = (caption, view, below) => {
    const source = address("sweep.png", { ...query, view, palette });
    const picture = element("a", { href: source, target: "_blank" }, element("img", { src: source, alt: caption }));
    return element("figure", {}, element("figcaption", {}, caption), picture, below);
  };
  const legend = () => element("div", { class: "legend" }, legendParts(sweep.legends[palette]));
  const count = (gates) => gates.toLocaleString("en");
  const filters = sweep.filters.map(({ name, colour, gates }) => [colour, gates ? `${filterName(name)}: ${count(gates)}` : filterName(name)]);
  const views = [
    sweep.has_before ? figure("As it came", "before", legend()) : note("This volume does not hold the sweep as it came."),
    figure("After quality control", "after", legend()),
    figure("Removed by", "removed", key(filters)),
  ];
  const share = ((100 * sweep.removed) / sweep.gates).toFixed(2);
  const summary = `${count(sweep.removed)} gates were removed, which is ${share} % of the sweep. North is up, and the range is ${Math.round(sweep.range_m / 1000)} km.`;
  return [element("div", { class: "views" }, views), note(`${summary} Where filters agree, the one with the fewest gates shows.`)];
}
