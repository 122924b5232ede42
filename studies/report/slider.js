// Starts every detachment slider on the page that has not been started.
(() => {
  const STATES = ["attached", "released", "gone", "untouched"];
  const SQUARE_BELOW = 6; // Pixels. A dot this small looks the same square, and is quicker to draw.

  // Undoes _packed of slider.py.
  async function unpack(text) {
    const deflated = new Blob([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))]);
    const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const size = bytes.length / 4, n = size / 3, values = new Uint32Array(size);
    for (let plane = 0; plane < 4; plane++) {
      for (let i = 0; i < size; i++) values[i] |= bytes[plane * size + i] << (8 * plane);
    }
    const [cells, start, stop] = [0, 1, 2].map((k) => values.subarray(k * n, (k + 1) * n));
    for (let i = 1; i < n; i++) cells[i] += cells[i - 1];
    return { cells, start, stop };
  }

  // Each fibril's index in STATES.
  function statesAt({ start, stop }, step) {
    return start.map((from, i) => {
      if (step < from) return 3;
      if (step < stop[i]) return 0;
      return from < step && step === stop[i] ? 1 : 2;
    });
  }

  function drawDots(pen, data, cells, states) {
    for (const state of [3, 2, 0, 1]) {
      const r = state === 3 ? Math.max(1, data.small * data.radius) : data.radius;
      pen.fillStyle = data.colours[STATES[state]];
      cells.forEach((cell, i) => {
        if (states[i] !== state) return;
        const x = (cell % data.columns) + 0.5, y = Math.floor(cell / data.columns) + 0.5;
        if (r < SQUARE_BELOW) {
          pen.fillRect(x - r, y - r, 2 * r, 2 * r);
        } else {
          pen.beginPath();
          pen.arc(x, y, r, 0, 2 * Math.PI);
          pen.fill();
        }
      });
    }
  }

  function drawBins(pen, data, cells, states) {
    const colours = STATES.map((state) =>
      [1, 3, 5].map((at) => parseInt(data.colours[state].slice(at, at + 2), 16)));
    const image = new ImageData(data.columns, data.rows), sums = new Uint32Array(image.data.length);
    cells.forEach((cell, i) => {
      for (let k = 0; k < 3; k++) sums[4 * cell + k] += colours[states[i]][k];
      sums[4 * cell + 3] += 1;
    });
    for (let at = 0; at < sums.length; at += 4) {
      if (!sums[at + 3]) continue;
      for (let k = 0; k < 3; k++) image.data[at + k] = sums[at + k] / sums[at + 3];
      image.data[at + 3] = 255;
    }
    const bins = new OffscreenCanvas(data.columns, data.rows), size = pen.canvas.width;
    bins.getContext("2d").putImageData(image, 0, 0);
    const side = size / Math.max(data.columns, data.rows);
    const width = side * data.columns, height = side * data.rows;
    pen.imageSmoothingEnabled = false;
    pen.drawImage(bins, (size - width) / 2, (size - height) / 2, width, height);
  }

  function phase(data, step) {
    if (step === data.peak) return ", the pull-off";
    if (step === data.turn) return ", the turn";
    return step < data.turn ? ", the approach" : "";
  }

  function describe(data, step, states) {
    const count = (state) => states.reduce((sum, each) => sum + (each === state), 0);
    return `Step ${step + 1} of ${data.x.length}${phase(data, step)}: ` +
      `${data.name} ${data.separation[step]}${data.units[0]}, ` +
      `force ${data.force[step]}${data.units[1]}, ` +
      `${count(0)} of ${data.total} attached, ${count(1)} just released`;
  }

  async function begin(root) {
    const data = JSON.parse(root.dataset.slider), fibrils = await unpack(data.fibrils);
    const [canvas, marker, slider, button, readout] =
      ["canvas", "circle", "input", "button", "output"].map((tag) => root.querySelector(tag));
    const pen = canvas.getContext("2d");

    function show() {
      const step = slider.valueAsNumber, states = statesAt(fibrils, step);
      pen.clearRect(0, 0, canvas.width, canvas.height);
      (data.radius ? drawDots : drawBins)(pen, data, fibrils.cells, states);
      marker.setAttribute("cx", data.x[step]);
      marker.setAttribute("cy", data.y[step]);
      readout.textContent = describe(data, step, states);
      slider.setAttribute("aria-valuetext", readout.textContent);
    }

    slider.addEventListener("input", show);
    // A notebook would take the arrow keys to move between its cells.
    slider.addEventListener("keydown", (event) => {
      if (/^(Arrow|Page|Home|End)/.test(event.key)) event.stopPropagation();
    });
    button.addEventListener("click", () => {
      slider.value = data.peak;
      show();
    });
    marker.setAttribute("r", 6);
    slider.disabled = button.disabled = false;
    show();
  }

  for (const root of document.querySelectorAll(".detachment-slider")) {
    if (root.started) continue;
    root.started = true;
    begin(root);
  }
})();
