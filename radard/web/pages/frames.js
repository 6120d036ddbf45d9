// The radar picture on the map. map.css veils all that lies outside it as not observed.

import { request } from "./api.js";
import { element } from "./elements.js";
import { boundsOf, map } from "./map.js";

const KEPT = 320;

const pictures = new Map();
let overlay = null;

/** Start fetching a picture, unless it is there already. */
export function fetchPicture(url) {
  const picture = pictures.get(url) ?? download(url);
  pictures.delete(url);
  pictures.set(url, picture);
  picture.catch(() => pictures.delete(url));
  if (pictures.size > KEPT) {
    const [oldest, dropped] = pictures.entries().next().value;
    pictures.delete(oldest);
    dropped.then(({ source }) => URL.revokeObjectURL(source), () => {});
  }
  return picture;
}

async function download(url) {
  const response = await request(url);
  const bounds = boundsOf(response.headers.get("x-bounds").split(",").map(Number));
  return { bounds, source: URL.createObjectURL(await response.blob()) };
}

/** A picture is decoded before it is shown, so that the loop does not flicker. */
export async function loadPicture(url) {
  const { bounds, source } = await fetchPicture(url);
  const image = element("img", { src: source, alt: "" });
  await image.decode();
  return { bounds, image };
}

/** With no picture, the whole map is not observed. */
export function showPicture(picture, unobserved) {
  overlay?.remove();
  overlay = picture && L.imageOverlay(picture.image, picture.bounds, { pane: "data", className: "frame" }).addTo(map);
  map.getContainer().style.setProperty("--unobserved", unobserved);
  sharpen();
}

/** Magnified cells keep their edges. A reduced picture is smoothed, since sampling it would drop small cells. */
function sharpen() {
  const image = overlay?.getElement();
  if (image) map.getContainer().classList.toggle("magnified", image.width > image.naturalWidth);
}
map.on("zoomend", sharpen);
