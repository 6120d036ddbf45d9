// Building the page. Strings become text nodes and never markup, whoever wrote them.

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
  node.append(...children.flat(2).filter((child) => child !== null && child !== undefined && child !== false));
  return node;
}

export const note = (text) => element("p", { class: "quiet" }, text);

export const swatch = (colour) => element("i", { class: "swatch", style: { background: colour } });

/** A row of [colour, label] pairs. */
export function key(pairs) {
  return element("p", { class: "key" }, pairs.map(([colour, label]) => element("span", {}, swatch(colour), label)));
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

const lastSeen = new WeakMap();

/** Whether `owner` is given other data than the last time. */
export function hasChanged(owner, data) {
  const text = JSON.stringify(data);
  const isNew = lastSeen.get(owner) !== text;
  lastSeen.set(owner, text);
  return isNew;
}
