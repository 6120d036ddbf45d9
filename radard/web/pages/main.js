// The map page: the service's state and the chosen view go in, and the page is drawn from the two.

import { showAlerts } from "./alerts.js";
import { askState, keepUpdating } from "./api.js";
import { showCondition, showUnreachable } from "./banner.js";
import { connectControls, offerChoices } from "./controls.js";
import { byId, hasChanged } from "./elements.js";
import { fetchPicture, loadPicture, showPicture } from "./frames.js";
import { legendParts } from "./legend.js";
import { drawBasemap, map } from "./map.js";
import { showPoint } from "./point.js";
import { showSites } from "./sites.js";
import { framesOf, placeOf, showStamp, showTimeline } from "./timeline.js";
import { readView, writeView } from "./view.js";

const [FRAME_MS, QUICK_FRAME_MS, REST_MS] = [280, 110, 1100];

let view = readView();
let state = null;
let frames = [];
/** The end of the period on the slider, if the view lies further back than the service's history. */
let until = null;
let basemap = null;
let drawing = 0;
let loopTimer = null;

async function update() {
  let fresh = await askState(view.time ? until : (until = null));
  // A loop that is on its oldest frame when that drops out of the history must not be left behind with it.
  if (!view.loop && view.time && (view.time < fresh.slots[0]?.time || (until && view.time > until))) {
    const earlier = await askState(view.time);
    if (earlier.slots.length) [fresh, until] = [earlier, view.time];
  }
  showCondition(fresh);
  if (!fresh.products.length) return;
  state = fresh;
  basemap ??= drawBasemap(state, view).then(() => map.on("moveend", rememberPlace), () => (basemap = null));
  await basemap;
  showSites(state.sites);
  if (!view.loop || !frames.length) draw();
  await showAlerts(state);
}

async function draw() {
  clearTimeout(loopTimer);
  view = offerChoices(state, view);
  frames = framesOf(state, view);
  const [turn, place] = [++drawing, placeOf(frames, view)];
  const [frame, legend] = [frames[place], state.legends[view.product][view.palette]];
  writeView(view);
  showTimeline(frames, place, view);
  showPoint(view.point, view.loop ? frames[placeOf(frames, {})] : frame);

  let trouble = frame.url ? null : "Not made for this slot";
  const stage = byId("stage");
  if (stage.dataset.url !== frame.url) {
    const picture = frame.url && (await loadPicture(frame.url).catch(() => void (trouble = "The picture did not load")));
    if (turn !== drawing) return;
    showPicture(picture, legend.unobserved);
    stage.dataset.url = picture ? frame.url : "";
  }
  // The time and the legend change with the picture, never before it.
  const band = byId("band").selectedOptions[0]?.label;
  showStamp(frame, state, band ? `${legend.title}, ${band}` : legend.title, trouble);
  byId("legend").hidden = false;
  if (hasChanged(byId("legend"), legend)) byId("legend").replaceChildren(...legendParts(legend));
  if (view.loop) continueLoop(place);
}

function continueLoop(place) {
  const next = frames[(place + 1) % frames.length];
  const isAtRest = place === frames.length - 1 || place === placeOf(frames, {});
  if (next.url) fetchPicture(next.url);
  loopTimer = setTimeout(() => change(timeOf(next)), isAtRest ? REST_MS : frames.length > 60 ? QUICK_FRAME_MS : FRAME_MS);
}

/** Whoever comes to rest on the newest slot goes on following it. */
const timeOf = (frame) => ({ time: frame.time === state.latest ? null : frame.time ?? null, lead: frame.lead ?? null });

function change(changes) {
  view = { ...view, ...changes };
  if (until && !view.time) update().then(draw, showUnreachable);
  else if (state) draw();
}

function goTo(place) {
  if (frames.length) change({ ...timeOf(frames[Math.min(Math.max(place, 0), frames.length - 1)]), loop: null });
}

function rememberPlace() {
  const { lat, lng } = map.getCenter();
  view.map = [Number(lat.toFixed(4)), Number(lng.toFixed(4)), map.getZoom()];
  writeView(view);
}

connectControls({ change, goTo, step: (by) => goTo(placeOf(frames, view) + by) });
window.addEventListener("hashchange", () => {
  [view, until, frames] = [readView(), null, []];
  if (view.map) map.setView(view.map.slice(0, 2), view.map[2], { animate: false });
  update().catch(showUnreachable);
});
// The banner takes room from the map.
new ResizeObserver(() => map.invalidateSize()).observe(byId("stage"));
keepUpdating(update, showUnreachable);
