// The map page: the service's state and the chosen view go in, and the page is drawn from the two.

import { catchmentAt, catchmentWith, showAlerts } from "./alerts.js";
import { askState, keepUpdating } from "./api.js";
import { onAlarm, showCondition, showUnreachable } from "./banner.js";
import { showCatchment } from "./catchment.js";
import { findCell, showCell } from "./cell.js";
import { cellAt, cellsOf, extentOf, showCells } from "./cells.js";
import { chanceOf, showChance } from "./chance.js";
import { connectControls, offerChoices } from "./controls.js";
import { NOTHING_CHOSEN, connectDetails, showDetails } from "./details.js";
import { byId, hasChanged } from "./elements.js";
import { fetchPicture, loadPicture, showPicture } from "./frames.js";
import { legendParts } from "./legend.js";
import { drawBasemap, map, nearCentre, reveal } from "./map.js";
import { showPoint } from "./point.js";
import { connectSearch } from "./search.js";
import { showSection, takeClick } from "./section.js";
import { showSites } from "./sites.js";
import { soundTrouble } from "./sound.js";
import { framesOf, placeOf, showStamp, showTimeline } from "./timeline.js";
import { showTowns } from "./towns.js";
import { readView, writeView } from "./view.js";
import { connectZone, showZone } from "./zone.js";

const [FRAME_MS, QUICK_FRAME_MS, REST_MS] = [280, 110, 1100];
const TOWN_ZOOM = 10;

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
  showZone(fresh);
  showCondition(fresh);
  if (!fresh.products.length) return;
  state = fresh;
  await (basemap ??= drawBasemap(state, view).then(connectMap, () => (basemap = null)));
  showSites(state.sites);
  if (!view.loop || !frames.length) draw();
  await showAlerts(state, openCatchment);
  drawCatchment();
}

function connectMap({ bounds, limits }) {
  map.on("moveend", rememberPlace);
  connectSearch(() => ({ sites: state.sites, bounds, limits }), goToResult);
  byId("search").disabled = false;
}

async function draw() {
  clearTimeout(loopTimer);
  view = offerChoices(state, view);
  frames = framesOf(state, view);
  const [turn, place] = [++drawing, placeOf(frames, view)];
  const [frame, legend] = [frames[place], state.legends[view.product][view.palette]];
  // What is slow to work out stays with the newest slot while the loop runs.
  const resting = view.loop ? frames[placeOf(frames, {})] : frame;
  writeView(view);
  showTimeline(frames, place, view);
  showDetails(view);
  showPoint(view.point, resting, state.slot_seconds);
  showSection(view.section, resting.slot, view.palette, (section) => change({ section }));
  drawCatchment();

  let trouble = frame.url ? null : "This map was not made for this time";
  const stage = byId("stage");
  const isNew = stage.dataset.url !== frame.url;
  const [picture, cells, chance] = await Promise.all([
    isNew && frame.url && loadPicture(frame.url).catch(() => void (trouble = "The map did not load")),
    cellsOf(frame.slot),
    chanceOf(state, frame.slot, view.chance),
  ]);
  if (turn !== drawing) return;
  if (isNew) {
    showPicture(picture, legend.unobserved);
    stage.dataset.url = picture ? frame.url : "";
  }
  // The time, the legend and all that lies on the picture change with it, never before it.
  const [band, followed] = [byId("band").selectedOptions[0]?.label, view.cell && findCell(cells ?? [], view.cell)];
  showStamp(frame, state, band ? `${legend.title}, ${band}` : legend.title, trouble);
  byId("legend").hidden = false;
  if (hasChanged(byId("legend"), legend)) byId("legend").replaceChildren(...legendParts(legend));
  showChance(chance, frame.slot);
  showCell(view.cell, followed, frame, openCatchment);
  showCells(cells, frame, followed, followCell);
  showTowns([view.cell, view.chance, view.hide, view.section, view.point, !view.loop && frame.url]);
  if (view.loop) continueLoop(place);
}

const drawCatchment = () => showCatchment(view.catchment && catchmentWith(view.catchment), state.slots.at(-1));

function continueLoop(place) {
  const next = frames[(place + 1) % frames.length];
  const isAtRest = place === frames.length - 1 || place === placeOf(frames, {});
  if (next.url) fetchPicture(next.url);
  cellsOf(next.slot);
  loopTimer = setTimeout(() => change(timeOf(next)), isAtRest ? REST_MS : frames.length > 60 ? QUICK_FRAME_MS : FRAME_MS);
}

/** Whoever comes to rest on the newest slot goes on following it. */
const timeOf = (frame) => ({ time: frame.time === state.latest ? null : (frame.time ?? null), lead: frame.lead ?? null });

function change(changes) {
  view = { ...view, ...changes };
  if (until && !view.time) update().then(draw, showUnreachable);
  else if (state) draw();
}

function goTo(place) {
  if (frames.length) change({ ...timeOf(frames[Math.min(Math.max(place, 0), frames.length - 1)]), loop: null });
}

/** A click gives an end of a section, or else chooses all that lies there. */
function pick(place, tab = null) {
  if (takeClick(place, (section) => change({ section }))) return;
  const point = [place.lat, place.lng].map((angle) => Number(angle.toFixed(5)));
  const catchment = !view.hide?.includes("catchments") && catchmentAt(place);
  change({ point, tab, cell: (!tab && cellAt(place)?.properties.id) || null, catchment: catchment?.properties?.id ?? null });
  reveal(place);
}

function openCatchment(id) {
  change({ ...NOTHING_CHOSEN, cell: view.cell, catchment: id, tab: "catchment" });
  const feature = catchmentWith(id);
  if (feature?.geometry) reveal(L.geoJSON(feature).getBounds().pad(0.7));
}

async function followCell(id) {
  change({ ...NOTHING_CHOSEN, catchment: view.catchment, cell: id, tab: "cell" });
  const feature = findCell((await cellsOf(frames[placeOf(frames, view)].slot)) ?? [], id);
  if (feature) reveal(extentOf(feature).pad(0.5));
}

function goToResult({ catchment, place }) {
  if (catchment) return openCatchment(catchment);
  const centre = L.latLng(place[0], nearCentre(place[1]));
  map.setView(centre, Math.max(map.getZoom(), TOWN_ZOOM), { animate: false });
  pick(centre, "point");
}

function rememberPlace() {
  const { lat, lng } = map.getCenter();
  view.map = [Number(lat.toFixed(4)), Number(lng.toFixed(4)), map.getZoom()];
  writeView(view);
}

connectControls({ change, goTo, pick, step: (by) => goTo(placeOf(frames, view) + by) });
connectDetails(change);
connectZone(() => update().catch(showUnreachable));
onAlarm(soundTrouble);
window.addEventListener("hashchange", () => {
  [view, until, frames] = [readView(), null, []];
  if (view.map) map.setView(view.map.slice(0, 2), view.map[2], { animate: false });
  update().catch(showUnreachable);
});
// The banner and the section take room from the map.
new ResizeObserver(() => map.invalidateSize()).observe(byId("stage"));
keepUpdating(update, showUnreachable);
