// Building the page. Strings become text nodes and never markup, whoever wrote them.

import { mayPass } from "./api.js";
import { legible } from "./scripts.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function shape(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled(node, { style = {}, onclick, ...attributes }, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const [name, value] of Object.entries(style)) node.style.setProperty(name, value);
  if (onclick) node.addEventListener("click", onclick);
  const given = children.flat(2).filter((child) => child !== null && child !== undefined && child !== false);
  node.append(...given.map((child) => (typeof child === "string" ? legible(child) : child)));
  return node;
}

export const note = (text) => element("p", { class: "quiet" }, text);

/** The first seven are Okabe and Ito's, which colour-blind readers can tell apart. */
export const COLOURS = [
  "#0072b2",
  "#e69f00",
  "#009e73",
  "#d55e00",
  "#cc79a7",
  "#56b4e9",
  "#332288",
  "#999933",
  "#882255",
  "#5c3a1a",
  "#7fe0d0",
  "#aa44dd",
];

const swatch = (colour) =>
  element("i", colour === "dot" ? { class: "swatch dot" } : { class: "swatch", style: { background: colour } });

/** A row of [colour, label] pairs. */
export function key(pairs) {
  return element(
    "p",
    { class: "key" },
    pairs.map(([colour, label]) => element("span", {}, swatch(colour), label)),
  );
}

/** A list of [name, content] pairs, less any that is false. */
export function facts(pairs) {
  return element(
    "dl",
    {},
    pairs.filter(Boolean).map(([name, content]) => [element("dt", {}, name), element("dd", {}, content)]),
  );
}

/** Offer [value, label] pairs. The same list is left alone, since rebuilding it would close it under the pointer. */
export function offer(select, pairs, chosen) {
  if (hasChanged(select, pairs)) {
    select.replaceChildren(...pairs.map(([value, label]) => element("option", { value }, label)));
  }
  select.hidden = !pairs.length;
  if (pairs.some(([value]) => String(value) === String(chosen))) select.value = chosen;
  return select.value;
}

let lastSeen = new WeakMap();

/** Have everything drawn anew, as when the time zone has changed. */
export function forgetWhatIsShown() {
  lastSeen = new WeakMap();
}

/** Say what has failed. If that may pass, `owner` is drawn again at the next update. */
export function failure(owner, what, error) {
  if (mayPass(error)) lastSeen.delete(owner);
  return `${what}: ${mayPass(error) ? "radard has not answered yet" : error.message}.`;
}

/** Whether `owner` is given other data than the last time. */
export function hasChanged(owner, data) {
  const text = JSON.stringify(data);
  const isNew = lastSeen.get(owner) !== text;
  lastSeen.set(owner, text);
  return isNew;
}
