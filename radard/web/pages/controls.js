// The lists, buttons and keys. Each only asks for another view.

import { offerChance } from "./chance.js";
import { NOTHING_CHOSEN } from "./details.js";
import { byId, offer } from "./elements.js";
import { map, showLayers } from "./map.js";
import { startSection } from "./section.js";
import { enableSound, soundAlert } from "./sound.js";
import { CONTINUED } from "./timeline.js";

const PAN_PX = 120;
const PANS = { ArrowLeft: [-PAN_PX, 0], ArrowRight: [PAN_PX, 0], ArrowUp: [0, -PAN_PX], ArrowDown: [0, PAN_PX] };
const layerSwitches = [...document.querySelectorAll("[name=layer]")];

/** Fill the lists, and return the view with whatever is not on offer replaced by something that is. */
export function offerChoices(state, view) {
  const palette = ["standard", "colour_blind"].includes(view.palette) ? view.palette : state.palette;
  byId("palette").checked = palette === "colour_blind";
  const scopes = [...new Set(state.products.map(({ scope }) => scope))];
  scopes.sort((one, other) => (other === "composite") - (one === "composite"));
  const scope = offer(byId("scope"), scopes.map((name) => [name, name === "composite" ? "Composite" : name]), view.scope);

  let products = state.products.filter((each) => each.scope === scope);
  if (products.some(({ name }) => CONTINUED.includes(name))) products = products.filter(({ name }) => name !== "nowcast");
  const product = offer(byId("product"), products.map(({ name }) => [name, state.legends[name][palette].title]), view.product);
  const { bands } = products.find(({ name }) => name === product);
  const band = Number(offer(byId("band"), bands.map((label, number) => [number, label]), view.band ?? 0));

  for (const each of layerSwitches) each.checked = !view.hide?.includes(each.value);
  showLayers(view.hide ?? []);
  enableSound(Boolean(view.sound));
  return { ...view, product, scope, band, palette, chance: offerChance(state, view.chance) };
}

export function connectControls({ change, goTo, pick, step }) {
  const follow = () => change({ time: null, lead: null, loop: null });
  const toggleLoop = () => change({ loop: byId("play").getAttribute("aria-label") === "Play" ? 1 : null });
  const toggleSection = () => {
    startSection();
    change({});
  };
  const closeAll = () => {
    startSection(false);
    byId("options").open = false;
    change({ ...NOTHING_CHOSEN, section: null });
  };

  byId("product").onchange = ({ target }) => change({ product: target.value, band: null });
  byId("scope").onchange = ({ target }) => change({ scope: target.value });
  byId("band").onchange = ({ target }) => change({ band: Number(target.value) });
  byId("palette").onchange = ({ target }) => change({ palette: target.checked ? "colour_blind" : "standard" });
  byId("slider").oninput = ({ target }) => goTo(Number(target.value));
  byId("back").onclick = () => step(-1);
  byId("forward").onclick = () => step(1);
  byId("play").onclick = toggleLoop;
  byId("now").onclick = follow;
  byId("draw-section").onclick = toggleSection;
  byId("close-section").onclick = () => change({ section: null });
  byId("chance").onchange = ({ target }) => change({ chance: Number(target.value) || null });
  byId("sound").onchange = ({ target }) => {
    change({ sound: target.checked ? 1 : null });
    soundAlert(1); // So that the volume can be tried.
  };
  for (const each of layerSwitches) {
    each.onchange = () => {
      const hide = layerSwitches.filter(({ checked }) => !checked).map(({ value }) => value);
      change({ hide: hide.length ? hide : null });
    };
  }
  map.on("click", ({ latlng }) => byId("options").open || pick(latlng));
  document.addEventListener("click", ({ target }) => byId("options").contains(target) || (byId("options").open = false));

  const actions = {
    arrowleft: () => step(-1),
    arrowright: () => step(1),
    home: () => goTo(0),
    end: () => goTo(Infinity),
    " ": toggleLoop,
    n: follow,
    p: (by) => cycle(byId("product"), by),
    r: (by) => cycle(byId("scope"), by),
    b: (by) => cycle(byId("band"), by),
    c: () => byId("palette").click(),
    v: () => pick(map.getCenter()),
    s: toggleSection,
    "/": () => byId("search").focus(),
    escape: closeAll,
    "+": () => map.zoomIn(),
    "=": () => map.zoomIn(),
    "-": () => map.zoomOut(),
  };
  document.addEventListener("keydown", (event) => {
    const isTaken = event.target.matches(event.key === " " ? "button, select, summary, [type=checkbox], #search" : "#search");
    if (event.ctrlKey || event.metaKey || event.altKey || isTaken) return;
    const pan = event.shiftKey && PANS[event.key];
    const action = pan ? () => map.panBy(pan) : actions[event.key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    action(event.shiftKey ? -1 : 1);
  });
}

function cycle(select, by) {
  if (!select.length) return;
  select.selectedIndex = (select.selectedIndex + by + select.length) % select.length;
  select.dispatchEvent(new Event("change"));
}
