// The levels of alert, highest first.

import { element } from "./elements.js";

export const LEVELS = {
  red: { colour: "#d90f1a", text: "#fff" },
  orange: { colour: "#ff8400", text: "#18202a" },
  yellow: { colour: "#f5cd00", text: "#18202a" },
  unknown: { colour: "#5c6775", text: "#fff" },
  none: { colour: "#39424e", text: "#fff" },
};

export const knownLevel = (level) => (Object.hasOwn(LEVELS, level) ? level : "unknown");

/** From 0 without an alert to 3 for red. */
export const severity = (level) => ["yellow", "orange", "red"].indexOf(level) + 1;

export const levelStyle = (level) => ({
  "--level": LEVELS[knownLevel(level)].colour,
  "--on-level": LEVELS[knownLevel(level)].text,
});

export const badge = (level) =>
  element("span", { class: "level", "data-level": level, style: levelStyle(level) }, level === "none" ? "no alert" : level);
