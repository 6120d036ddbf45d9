// Times are held in UTC as the API spells them, in which order they also sort. They are shown in the chosen zone.

const CHOICE = "radard.times";
const MINUTE_MS = 60_000;

let zone = "UTC";
let formats = formatsIn(zone);

function formatsIn(timeZone) {
  const fields = { year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", second: "2-digit" };
  // Each language knows only the short names of its own part of the world.
  const names = ["en-GB", "en-US", "en-AU"].map((locale) => new Intl.DateTimeFormat(locale, { timeZone, timeZoneName: "short" }));
  return { names, parts: new Intl.DateTimeFormat("en-GB", { timeZone, ...fields, hourCycle: "h23" }) };
}

/** Apply the service's setting, unless this browser has made its own choice. Return whether the zone has changed. */
export function useZone(setting) {
  const isLocal = (stored() ?? (setting === "UTC" ? "utc" : "local")) === "local";
  const local = ["UTC", "local"].includes(setting) ? undefined : setting;
  const wanted = isLocal ? local : "UTC";
  if (wanted === zone) return false;
  zone = wanted;
  try {
    formats = formatsIn(zone);
  } catch {
    formats = formatsIn("UTC"); // The browser does not know the zone. Every time still names its own.
  }
  return true;
}

export const isLocalTime = () => zone !== "UTC";

let chosen = null;

export function chooseLocalTime(isLocal) {
  chosen = isLocal ? "local" : "utc";
  try {
    localStorage.setItem(CHOICE, chosen);
  } catch {
    // Without storage, the choice lasts until the page is closed.
  }
}

function stored() {
  try {
    return chosen ?? localStorage.getItem(CHOICE);
  } catch {
    return null;
  }
}

/** The time on the wall, spelt like one in UTC but without the Z. */
function onTheWall(time) {
  const part = Object.fromEntries(formats.parts.formatToParts(new Date(time)).map(({ type, value }) => [type, value]));
  return `${part.year}-${part.month}-${part.day}T${part.hour}:${part.minute}:${part.second}`;
}

export const offsetMs = (milliseconds) => Date.parse(`${onTheWall(milliseconds)}Z`) - Math.floor(milliseconds / 1000) * 1000;

export function zoneName(time) {
  const names = formats.names.map(
    (format) => format.formatToParts(new Date(time)).find(({ type }) => type === "timeZoneName").value,
  );
  return names.find((name) => !/\d/.test(name)) ?? names[0].replace("GMT", "UTC");
}

export const clock = (time) =>
  onTheWall(time)
    .slice(11)
    .replace(/^(.{5}):00$/, "$1");

export const day = (time) => onTheWall(time).slice(0, 10);

export const clockAndZone = (time) => `${clock(time)} ${zoneName(time)}`;

export const dayAndClock = (time) => `${day(time)} ${clockAndZone(time)}`;

/** The clock, with the date only if that is not the date of `now`. */
export const when = (time, now) => (day(time) === day(now) ? clock(time) : `${day(time)} ${clock(time)}`);

/** An alert's reason gives times in UTC, which lie within a few hours of its slot. */
export function inChosenZone(sentence, slot) {
  return sentence?.replace(/\b(\d\d:\d\d) UTC\b/g, (_, time) => {
    const [sameDay, dayMs] = [Date.parse(`${slot.slice(0, 10)}T${time}Z`), 1440 * MINUTE_MS];
    return clockAndZone(sameDay + dayMs * Math.round((Date.parse(slot) - sameDay) / dayMs));
  });
}

export const spell = (milliseconds) => `${new Date(milliseconds).toISOString().slice(0, 19)}Z`;

export const later = (time, minutes) => spell(Date.parse(time) + minutes * MINUTE_MS);

export const secondsBetween = (earlier, then) => (Date.parse(then) - Date.parse(earlier)) / 1000;

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.round(seconds / 60)} min`;
  return seconds < 2 * 86400 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export const period = (hours) => (hours < 1 ? `${Math.round(hours * 60)} min` : `${hours} h`);
