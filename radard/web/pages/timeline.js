// The frames that can be stepped through, and the slider and stamp that say which one is on the map.

import { address } from "./api.js";
import { byId, element } from "./elements.js";
import { clock, clockAndZone, day, duration, later, secondsBetween } from "./times.js";

/** The forecasts that continue a product, the best first. The nowcast gives a rain rate by the Z-R law. */
const CONTINUATIONS = new Map([["vmi", ["nowcast"]], ["sri", ["rain_forecast", "nowcast"]]]);
export const CONTINUED = [...CONTINUATIONS.keys()];

export function framesOf(state, view) {
  const { product, scope, palette } = view;
  const frame = (slot, query, more) => ({
    slot,
    query: { time: slot.time, scope, ...query },
    url: slot.lacks.includes(`${scope}/${query.product}`)
      ? null
      : address("frame.png", { time: slot.time, scope, ...query, palette, v: slot.version }),
    ...more,
  });
  const described = (name) => state.products.find((each) => each.name === name && each.scope === scope);
  const band = view.band ?? 0;
  const frames = state.slots.map((slot) => frame(slot, { product, band }, { time: slot.time, valid: slot.time }));
  const ahead = described(product)?.leads_minutes?.[band] ?? described(product)?.lead_minutes;
  if (ahead) return frames.map((each) => ({ ...each, ahead, valid: later(each.slot.time, ahead) }));
  const last = state.slots.at(-1);
  const source = CONTINUATIONS.get(product)?.find((name) => described(name) && !last.lacks.includes(`${scope}/${name}`));
  if (!source || last.time !== state.latest) return frames;
  const forecast = (lead, number) => {
    const query = { product: source, band: number, rain: product === "sri" };
    return frame(last, query, { lead, ahead: lead, valid: later(last.time, lead) });
  };
  return [...frames, ...described(source).leads_minutes.map(forecast)];
}

/** The frame that the view asks for, or else the newest observed one before it. */
export function placeOf(frames, { time, lead }) {
  const ahead = lead ? frames.findIndex((frame) => frame.lead === lead) : -1;
  return ahead >= 0 ? ahead : Math.max(frames.findLastIndex((frame) => frame.time && (!time || frame.time <= time)), 0);
}

export function showTimeline(frames, place, view) {
  const [slider, last] = [byId("slider"), frames.at(-1)];
  const newest = placeOf(frames, {});
  slider.max = frames.length - 1;
  slider.value = place;
  slider.setAttribute("aria-valuetext", clockAndZone(frames[place].valid));
  slider.style.setProperty("--observed", last.lead ? `${(100 * (newest + 0.5)) / (frames.length - 1)}%` : "100%");
  byId("first").textContent = clock(frames[0].valid);
  byId("ahead").textContent = `${last.lead ? "forecast to " : ""}${clock(last.valid)}`;
  byId("play").setAttribute("aria-label", view.loop ? "Pause" : "Play");
  byId("now").setAttribute("aria-pressed", !view.time && !view.lead && !view.loop);
}

export function showStamp(frame, state, title, trouble) {
  const behind = secondsBetween(frame.slot.time, state.latest);
  const kind = frame.ahead ? "forecast" : behind ? "past" : "latest";
  const words = { forecast: `FORECAST +${frame.ahead} min`, past: `PAST −${duration(behind)}`, latest: "LATEST" };
  const absent = Object.entries(frame.slot.not_ok).map(([site, status]) => `${site} ${status}`);
  const warning = trouble ?? (frame.query.scope === "composite" ? absent.join(", ") : "");
  const origin = frame.ahead ? `, from ${clock(frame.slot.time)}` : "";
  byId("stage").dataset.kind = kind;
  byId("kind").textContent = words[kind];
  byId("clock").textContent = clockAndZone(frame.valid);
  byId("clock").dateTime = frame.valid;
  byId("remark").replaceChildren(`${day(frame.valid)} · ${title}${origin}`, element("strong", {}, warning));
}
