// Times are UTC, and are held as the API spells them, in which order they also sort.

export const clock = (time) => time.slice(11, time.slice(17, 19) === "00" ? 16 : 19);

export const dayAndClock = (time) => `${time.slice(0, 10)} ${clock(time)} UTC`;

export const spell = (milliseconds) => `${new Date(milliseconds).toISOString().slice(0, 19)}Z`;

export const secondsBetween = (earlier, later) => (Date.parse(later) - Date.parse(earlier)) / 1000;

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.round(seconds / 60)} min`;
  return seconds < 2 * 86400 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export const period = (hours) => (hours < 1 ? `${Math.round(hours * 60)} min` : `${hours} h`);
