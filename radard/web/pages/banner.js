// The banner that says when the page must not be trusted. Ages come from the service's clock, not the browser's.

import { byId, element, hasChanged } from "./elements.js";
import { legible } from "./scripts.js";
import { dayAndClock, duration, secondsBetween } from "./times.js";

let last = null;
let [wasTrusted, alarm] = [false, () => {}];

/** `call` is run whenever a page that could be trusted no longer can. */
export function onAlarm(call) {
  alarm = call;
}

export function showCondition(state) {
  last = state;
  byId("network").textContent = legible(state.network);
  if (!state.latest) return show("empty", "No data", "No map has been published yet.");
  const age = secondsBetween(state.latest, state.now);
  const newest = `The newest map is from ${dayAndClock(state.latest)}`;
  if (state.is_stale && state.isArchive) return show("archive", "Archive", `${newest}. This is not live.`);
  if (state.is_stale) return show("stale", "Stale data", `${newest}, ${duration(age)} ago.`);
  if (!state.products.length) return show("empty", "No maps", "The viewer needs geotiff or odim in output.formats.");
  return show(null);
}

export function showUnreachable() {
  const since = last ? ` since ${dayAndClock(last.now)}` : "";
  show("unreachable", "No connection", `radard has not answered${since}. Nothing here is being updated.`);
}

function show(kind, heading, text) {
  const banner = byId("banner");
  const isAlarm = Boolean(kind) && kind !== "archive";
  if (isAlarm && wasTrusted) alarm();
  wasTrusted = !isAlarm;
  document.body.classList.toggle("is-alarmed", isAlarm);
  document.title = `${isAlarm ? `⚠ ${heading} · ` : ""}${last?.network ?? "radard"}`;
  banner.hidden = !kind;
  banner.dataset.kind = kind ?? "";
  if (hasChanged(banner, [heading, text])) banner.replaceChildren(element("strong", {}, heading), ` ${text ?? ""}`);
}
