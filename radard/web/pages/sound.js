// The sounds of a wall display: rising tones for a new alert, and falling ones when the page can be trusted no more.

import { byId } from "./elements.js";

const TONE_S = 0.22;
const [RISING_HZ, FALLING_HZ] = [
  [660, 880],
  [440, 330, 220],
];

let audio = null;
let isWanted = false;

/** Browsers keep a page silent until it has been clicked, so the page says when it is still waiting for that. */
export function enableSound(wanted) {
  byId("sound").checked = isWanted = wanted;
  if (wanted && !audio) {
    audio = new AudioContext();
    audio.onstatechange = showReadiness;
    for (const event of ["click", "keydown"]) document.addEventListener(event, () => audio.resume());
  }
  showReadiness();
}

function showReadiness() {
  byId("silenced").hidden = !isWanted || audio.state === "running";
}

/** The tones come once for yellow, twice for orange and three times for red. */
export const soundAlert = (severity) => play(Array.from({ length: severity }, () => [...RISING_HZ, 0]).flat());

export const soundTrouble = () => play(FALLING_HZ);

function play(tones) {
  // A silenced page would play them all at the first click, when they are no longer news.
  if (!isWanted || (audio.state !== "running" && !navigator.userActivation?.hasBeenActive)) return;
  tones.forEach((frequency, number) => {
    if (!frequency) return;
    const [tone, volume] = [new OscillatorNode(audio, { frequency, type: "triangle" }), new GainNode(audio, { gain: 0 })];
    const start = audio.currentTime + 0.05 + number * TONE_S;
    volume.gain.setTargetAtTime(0.5, start, 0.01).setTargetAtTime(0, start + 0.7 * TONE_S, 0.02);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 1.5 * TONE_S);
  });
}
