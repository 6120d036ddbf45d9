// Names in a script that this browser has no font for are spelt in Latin letters, and never drawn as boxes.

const IN_NO_FONT = "\u{10ffff}";
const FOREIGN = /[^\0-\u017f]/gu;
const SIDE_PX = 24;

const pen = Object.assign(document.createElement("canvas"), { width: SIDE_PX, height: SIDE_PX }).getContext("2d", {
  willReadFrequently: true,
});
/** By letter, what is shown for it. */
const shown = new Map();

function picture(letter) {
  pen.clearRect(0, 0, SIDE_PX, SIDE_PX);
  pen.font = `16px ${getComputedStyle(document.body).fontFamily}`;
  pen.fillText(letter, 2, 18);
  return pen.getImageData(0, 0, SIDE_PX, SIDE_PX).data.join();
}

/** Return the letters of the service's JSON that would be drawn as boxes, and have no other spelling yet. */
export function undrawable(json) {
  const escaped = new Set(json.match(/(\\u[0-9a-f]{4})+/g));
  const letters = [...new Set(JSON.parse(`"${[...escaped].join("")}"`).match(FOREIGN))].filter((letter) => !shown.has(letter));
  const box = letters.length && picture(IN_NO_FONT);
  for (const letter of letters) if (picture(letter) !== box) shown.set(letter, letter);
  return letters.filter((letter) => !shown.has(letter));
}

export function learnSpellings(spellings) {
  for (const [letter, latin] of Object.entries(spellings)) shown.set(letter, latin);
}

export const legible = (text) => text.replace(FOREIGN, (letter) => shown.get(letter) ?? letter);
