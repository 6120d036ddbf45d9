// A colour scale, as the service describes it.

import { element, key } from "./elements.js";

export function legendParts(legend) {
  const pairs = legend.labels.map((label, number) => [legend.colours[number], label]);
  const blanks = [legend.dry && ["#fff", legend.dry], [legend.unobserved, "not observed"]].filter(Boolean);
  const heading = element("b", {}, legend.unit || legend.title);
  if (legend.classes) return [heading, key([...pairs, ...blanks])];

  const steps = pairs.map(([background, label]) => element("div", { style: { background } }, element("span", {}, label)));
  let first = 0;
  for (const [name, count] of legend.groups) {
    steps[first].append(element("em", { style: { "--count": count } }, name));
    first += count;
  }
  return [heading, element("div", { class: "ramp" }, steps), key(blanks)];
}
