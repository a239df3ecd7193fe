// Draws the maps. A film is one field: a byte for each cell at each time, which is a place on the film's colour bar.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

// Each pixel's cell, counted from 1; 0 is outside the model.
async function readPixels(element) {
  const pixels = JSON.parse(element.textContent);
  const places = new Uint16Array(await unpack(pixels.steps));
  for (let i = 1; i < places.length; i++) places[i] += places[i - 1];
  return { ...pixels, places };
}

// The colour of each level, as the four bytes of a pixel. Level 0 is below the scale, and white.
function palette(colours) {
  const stops = colours.map((colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)));
  const bytes = new Uint8ClampedArray(4 * 256).fill(255);
  for (let level = 1; level < 256; level++) {
    const along = ((level - 1) / 254) * (stops.length - 1);
    const stop = Math.min(Math.floor(along), stops.length - 2);
    const mixed = stops[stop].map((part, i) => part + (along - stop) * (stops[stop + 1][i] - part));
    bytes.set(mixed, 4 * level);
  }
  return new Uint32Array(bytes.buffer);
}

function paint(canvas, pixels, levels, colours) {
  const image = new ImageData(pixels.columns, pixels.rows);
  const painted = new Uint32Array(image.data.buffer);
  pixels.places.forEach((place, i) => {
    if (place) painted[i] = colours[levels[place - 1]];
  });
  canvas.width = pixels.columns;
  canvas.height = pixels.rows;
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function showScale(viewer, film) {
  const bar = viewer.querySelector(".bar");
  bar.style.background = `linear-gradient(to right, ${film.colours.join(",")})`;
  bar.replaceChildren();
  for (const [place, label] of film.ticks) {
    const tick = bar.appendChild(document.createElement("span"));
    tick.style.left = `${place}%`;
    tick.textContent = label;
  }
  viewer.querySelector(".legend").textContent = film.legend;
}

async function startViewer(viewer, pixels) {
  const { films, times } = JSON.parse(viewer.querySelector("script").textContent);
  const [choice, slider] = [viewer.querySelector("select"), viewer.querySelector("input")];
  for (const film of films) film.levels = new Uint8Array(await unpack(film.levels));
  const show = () => {
    const [film, time] = [films[choice.selectedIndex], slider.valueAsNumber];
    const levels = film.levels.subarray(film.steady ? 0 : time * pixels.cells);
    paint(viewer.querySelector("canvas"), pixels, levels, palette(film.colours));
    showScale(viewer, film);
    const when = times.length > 1 ? ` at ${times[time]}` : "";
    viewer.querySelector("output").textContent = `${film.label}${when}: ${film.notes[time]}`;
    slider.setAttribute("aria-valuetext", times[time]);
  };
  viewer.addEventListener("input", show);
  show();
}

async function startViewers() {
  const element = document.getElementById("pixels");
  if (!element) return;
  const pixels = await readPixels(element);
  await Promise.all([...document.querySelectorAll(".viewer")].map((viewer) => startViewer(viewer, pixels)));
}

const mapsDrawn = startViewers();
