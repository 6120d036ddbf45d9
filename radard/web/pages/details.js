// The tabs for what has been chosen: a storm cell, a catchment and a point, of which one shows.

import { byId } from "./elements.js";

const KINDS = ["cell", "catchment", "point"];

export function connectDetails(change) {
  for (const tab of KINDS) byId(`tab-${tab}`).onclick = () => change({ tab });
  byId("close-details").onclick = () => change(NOTHING_CHOSEN);
}

export const NOTHING_CHOSEN = { cell: null, catchment: null, point: null, tab: null };

export function showDetails(view) {
  const kinds = KINDS.filter((kind) => view[kind]);
  const shown = kinds.includes(view.tab) ? view.tab : kinds[0];
  byId("details").hidden = !shown;
  document.body.classList.toggle("has-details", Boolean(shown));
  for (const kind of KINDS) {
    byId(`tab-${kind}`).hidden = !kinds.includes(kind);
    byId(`tab-${kind}`).setAttribute("aria-selected", kind === shown);
    byId(kind).hidden = kind !== shown;
  }
}
