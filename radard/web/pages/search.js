// The search for a catchment, a radar, a town, or a latitude and longitude.

import { catchments, nameOf } from "./alerts.js";
import { ask } from "./api.js";
import { byId, element } from "./elements.js";
import { legible } from "./scripts.js";
import { position } from "./words.js";

const PAUSE_MS = 150;
const MOST_OF_A_KIND = 5;
const POSITION = /^([+-]?\d+(?:\.\d+)?)\s*°?\s*([NS]?)\s*[,;\s]\s*([+-]?\d+(?:\.\d+)?)\s*°?\s*([EW]?)$/i;

const [input, list] = [byId("search"), byId("found")];
let [results, active, asked, timer] = [[], 0, 0, null];

const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

/**
 * `scope` returns { sites, bounds, limits }: the radars, the grid's box and the wider one of the map.
 * `choose` is given a result, which has a `catchment` or a `place`.
 */
export function connectSearch(scope, choose) {
  const pick = (result) => {
    close();
    input.value = "";
    input.blur();
    choose(result);
  };
  const look = async () => {
    const [text, turn] = [input.value.trim(), ++asked];
    timer = null;
    if (!text) return close();
    const found = await find(text, scope());
    if (turn !== asked) return;
    [results, active] = [found.results, 0];
    show(pick, found.trouble ?? `Nothing near this network is called “${text}”.`);
  };
  input.oninput = () => {
    clearTimeout(timer);
    results = [];
    timer = setTimeout(look, PAUSE_MS);
  };
  input.onblur = close;
  input.onkeydown = async (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") input.blur();
    if (step && results.length) {
      event.preventDefault();
      active = (active + step + results.length) % results.length;
      show(pick);
    }
    if (event.key !== "Enter" || event.isComposing) return;
    clearTimeout(timer);
    if (!results.length) await look();
    if (results.length) pick(results[active]);
  };
  // The input must keep the focus, or the list would close before the click.
  list.onmousedown = (event) => event.preventDefault();
}

async function find(text, { sites, bounds, limits }) {
  const [, north, southern, east, western] = POSITION.exec(text) ?? [];
  if (Math.abs(north) <= 90 && Math.abs(east) <= 360) {
    const place = [north * (/s/i.test(southern) ? -1 : 1), east * (/w/i.test(western) ? -1 : 1)];
    return { results: [{ name: position(...place), kind: "position", place }] };
  }
  const fitting = (all) => {
    const start = ({ name }) => Math.max(...[name, legible(name)].map((each) => plain(each).indexOf(plain(text))));
    return all
      .filter((each) => start(each) >= 0)
      .sort((one, other) => start(one) - start(other))
      .slice(0, MOST_OF_A_KIND);
  };
  const own = [
    ...fitting(catchments().map((feature) => ({ name: nameOf(feature), kind: "catchment", catchment: feature.properties.id }))),
    ...fitting(
      sites
        .filter(({ latitude }) => latitude !== null)
        .map((site) => ({ name: site.id, kind: "radar", place: [site.latitude, site.longitude] })),
    ),
  ];
  const townsIn = async ([west, south, right, top]) =>
    (await ask("search", { text, west, south, east: right, north: top })).towns;
  try {
    // A village under the radars comes before a city beyond them.
    const near = await townsIn(bounds);
    return { results: [...own, ...(near.length ? near : await townsIn(limits)).map(ofTown)] };
  } catch {
    return { results: own, trouble: "The towns cannot be searched just now." };
  }
}

function ofTown({ name, latitude, longitude, population, country }) {
  const people = population ? `, ${Number(population.toPrecision(2)).toLocaleString("en")} people` : "";
  return { name, kind: `${country}${people}`, place: [latitude, longitude], isTown: true };
}

function show(pick, otherwise) {
  const row = (result, number) => {
    const attributes = { id: `found-${number}`, role: "option", "aria-selected": number === active, onclick: () => pick(result) };
    return element("li", attributes, element("b", {}, result.name), element("span", { class: "quiet" }, result.kind));
  };
  list.replaceChildren(...(results.length ? results.map(row) : [element("li", { class: "quiet" }, otherwise)]));
  list.hidden = false;
  input.setAttribute("aria-expanded", true);
  input.setAttribute("aria-activedescendant", `found-${active}`);
}

function close() {
  [results, list.hidden] = [[], true];
  asked++;
  input.setAttribute("aria-expanded", false);
}
