// Lets the page's 3D scenes be turned and moved. report/solids.py writes their data.

const RADIANS_PER_PIXEL = 0.011;
const WIDEST_CANVAS = 1500;

const unpacked = [];
function unpack(number) {
  if (number === undefined || unpacked[number]) return unpacked[number];
  const [kind, text, step, ...middle] = SOLIDS.arrays[number];
  const packed = new window[`${kind}Array`](Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const restore = (whole, place) => (whole === -32768 ? NaN : whole * step + middle[place % middle.length]);
  return (unpacked[number] = step ? Float64Array.from(packed, restore) : packed);
}

// A basis whose shape was dragged across and down the screen, as if it were a ball.
function turned([right, up, toward], across, down) {
  const mix = (a, b, angle) => a.map((part, axis) => part * Math.cos(angle) + b[axis] * Math.sin(angle));
  [right, toward] = [mix(right, toward, across), mix(toward, right, -across)];
  return [right, mix(up, toward, -down), mix(toward, up, down)];
}

class Viewer {
  constructor(canvas) {
    const scene = SOLIDS.scenes[canvas.dataset.scene];
    Object.assign(this, { canvas, scene, basis: scene.basis, amount: scene.amount, magnify: scene.magnify });
    canvas.closest(".card").addEventListener("move", ({ detail }) => Object.assign(this, detail).renew());
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.pointer = event;
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!canvas.hasPointerCapture(event.pointerId) || event.pointerId !== this.pointer.pointerId) return;
      this.turn(event.clientX - this.pointer.clientX, event.clientY - this.pointer.clientY);
      this.pointer = event;
    });
    canvas.addEventListener("keydown", (event) => {
      const drag = { ArrowLeft: [-15, 0], ArrowRight: [15, 0], ArrowUp: [0, -15], ArrowDown: [0, 15] }[event.key];
      if (!drag) return;
      event.preventDefault();
      this.turn(...drag);
    });
    canvas.addEventListener("dblclick", () => this.face((viewer) => viewer.scene.basis));
  }

  turn(across, down) {
    this.face((viewer) => turned(viewer.basis, across * RADIANS_PER_PIXEL, down * RADIANS_PER_PIXEL));
  }

  // Scenes in the aligned frame turn together, so that they can be compared.
  face(basisOf) {
    for (const viewer of this.scene.linked ? [...viewers.values()].filter(({ scene }) => scene.linked) : [this]) {
      viewer.basis = basisOf(viewer);
      viewer.renew();
    }
  }

  // Draws at the next frame, or else once it comes into sight.
  renew() {
    this.stale = true;
    if (this.inSight) requestAnimationFrame(() => this.draw());
  }

  draw() {
    const { canvas, scene } = this;
    if (!this.stale || !canvas.clientWidth) return;
    this.stale = false;
    // More pixels than a plain screen has, which smooths the edges of a mesh.
    const pixel = Math.min(2, WIDEST_CANVAS / canvas.clientWidth);
    canvas.width = canvas.clientWidth * pixel;
    canvas.height = canvas.clientHeight * pixel;
    // The first view fills the canvas, short of losing much of the shape in any other.
    const room = [canvas.width - 12 * pixel, canvas.height - 36 * pixel];
    const zoom = Math.min(...room.map((side, axis) => side / Math.max(scene.extents[axis], 1.85 * scene.radius)));
    const layers = scene.layers.map((layer) => this.project(layer, zoom, [canvas.width / 2, canvas.height / 2 - 10 * pixel, 0]));
    const context = canvas.getContext("2d");
    paint(context, layers, pixel, 0.7 * scene.radius * zoom);
    paintBearings(context, scene.ruler && { length: scene.ruler[0] * zoom, text: scene.ruler[1] }, this.basis, pixel);
  }

  project(layer, zoom, middle) {
    const rows = this.basis.map((row, axis) => row.map((part) => part * (axis === 1 ? -zoom : zoom)));
    const step = unpack(layer.step), reach = this.amount * this.magnify;
    const onCanvas = (points, from, to, moved) => {
      const at = new Float32Array(points.length), point = [0, 0, 0];
      for (let start = 0; start < at.length; start += 3) {
        for (let axis = 0; axis < 3; axis++) point[axis] = points[start + axis] - from[axis] + (moved ? reach * step[start + axis] : 0);
        for (let axis = 0; axis < 3; axis++) at[start + axis] = to[axis] + dot(rows[axis], point);
      }
      return at;
    };
    const points = unpack(layer.points), values = unpack(layer.values), halfAxes = unpack(layer.halfAxes);
    return {
      ...layer,
      at: onCanvas(points, this.scene.centre, middle, step),
      tails: layer.form === "arrows" && onCanvas(points, this.scene.centre, middle),
      halfAxes: halfAxes && onCanvas(halfAxes, [0, 0, 0], [0, 0, 0]),
      joins: unpack(layer.joins),
      colours: values && this.scene.scale && Array.from(values, colouring(this.scene.scale, step ? this.amount : 1)),
    };
  }
}

const viewers = new Map([...document.querySelectorAll("canvas")].map((canvas) => [canvas, new Viewer(canvas)]));
const sight = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) {
    viewers.get(target).inSight = isIntersecting;
    if (isIntersecting) viewers.get(target).draw();
  }
}, { rootMargin: "60px" });
const sizes = new ResizeObserver((changes) => {
  for (const { target } of changes) {
    viewers.get(target).renew();
    if (!target.closest("details")) viewers.get(target).draw(); // A folded gallery may be long.
  }
});
for (const canvas of viewers.keys()) {
  sight.observe(canvas);
  sizes.observe(canvas);
}
addEventListener("beforeprint", () => viewers.forEach((viewer) => viewer.draw()));
