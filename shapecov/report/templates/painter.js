// Paints one 3D scene on a 2D canvas, which every browser has, and of which a page may have any number.
// Layers arrive projected: x and y in pixels, and z in the same units, growing toward the viewer.

const DEPTH_SLICES = 6;
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

// The colours of a scale, for values at one amount. NaN has none.
function colouring({ stops, limit, signed }, amount) {
  const colours = stops.map(rgb);
  return (value) => {
    const share = signed ? ((value * amount) / limit + 1) / 2 : Math.abs(value * amount) / limit;
    if (Number.isNaN(share)) return null;
    const place = Math.min(Math.max(share, 0), 1) * (colours.length - 1);
    const low = Math.min(Math.floor(place), colours.length - 2);
    return colours[low].map((part, channel) => part + (place - low) * (colours[low + 1][channel] - part));
  };
}

// How brightly each vertex is lit: on its front, and then on its back.
function brightness(at, faces) {
  const normals = new Float32Array(at.length);
  for (let face = 0; face < faces.length; face += 3) {
    const a = 3 * faces[face], b = 3 * faces[face + 1], c = 3 * faces[face + 2];
    const ux = at[b] - at[a], uy = at[a + 1] - at[b + 1], uz = at[b + 2] - at[a + 2];
    const vx = at[c] - at[a], vy = at[a + 1] - at[c + 1], vz = at[c + 2] - at[a + 2];
    for (const corner of [a, b, c]) {
      normals[corner] += uy * vz - uz * vy;
      normals[corner + 1] += uz * vx - ux * vz;
      normals[corner + 2] += ux * vy - uy * vx;
    }
  }
  const { lamp, lights } = SOLIDS.look;
  return [1, -1].map((side) =>
    Float32Array.from({ length: at.length / 3 }, (_, vertex) => {
      const normal = normals.subarray(3 * vertex, 3 * vertex + 3);
      const unit = side / (Math.sqrt(dot(normal, normal)) || 1);
      return lights[0] + lights[1] * Math.max(unit * dot(normal, lamp), 0) + lights[2] * Math.max(unit * normal[2], 0);
    }),
  );
}

// Smoothly shaded triangles, with a depth buffer.
function paintMesh(context, { at, joins: faces, colours, colour }) {
  const { width, height } = context.canvas;
  const image = context.createImageData(width, height);
  const pixels = image.data, depths = new Float32Array(width * height).fill(-Infinity);
  const sides = brightness(at, faces), plain = rgb(colour);
  for (let face = 0; face < faces.length; face += 3) {
    const a = faces[face], b = faces[face + 1], c = faces[face + 2];
    const ax = at[3 * a], ay = at[3 * a + 1], bx = at[3 * b], by = at[3 * b + 1], cx = at[3 * c], cy = at[3 * c + 1];
    const area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay);
    if (!area) continue;
    const light = sides[area < 0 ? 0 : 1];
    const ofA = colours?.[a] ?? plain, ofB = colours?.[b] ?? plain, ofC = colours?.[c] ?? plain;
    const left = Math.max(Math.ceil(Math.min(ax, bx, cx)), 0), right = Math.min(Math.max(ax, bx, cx), width - 1);
    const top = Math.max(Math.ceil(Math.min(ay, by, cy)), 0), bottom = Math.min(Math.max(ay, by, cy), height - 1);
    for (let y = top; y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const v = ((x - ax) * (cy - ay) - (cx - ax) * (y - ay)) / area;
        const w = ((bx - ax) * (y - ay) - (x - ax) * (by - ay)) / area;
        const u = 1 - v - w;
        if (u < -1e-6 || v < -1e-6 || w < -1e-6) continue;
        const pixel = y * width + x, z = u * at[3 * a + 2] + v * at[3 * b + 2] + w * at[3 * c + 2];
        if (z <= depths[pixel]) continue;
        depths[pixel] = z;
        const lit = u * light[a] + v * light[b] + w * light[c];
        for (let channel = 0; channel < 3; channel++) {
          pixels[4 * pixel + channel] = lit * (u * ofA[channel] + v * ofB[channel] + w * ofC[channel]);
        }
        pixels[4 * pixel + 3] = 255;
      }
    }
  }
  context.putImageData(image, 0, 0);
}

// The outlines of ellipsoids, under one even wash that can neither add up to a blot nor fade away.
function paintRegions(context, { at, halfAxes, outlined, colour }, pixel) {
  const wash = new Path2D(), rims = new Path2D();
  for (let region = 0; 3 * region < at.length; region++) {
    let xx = 0, xy = 0, yy = 0;
    for (let axis = 9 * region; axis < 9 * region + 9; axis += 3) {
      xx += halfAxes[axis] ** 2;
      xy += halfAxes[axis] * halfAxes[axis + 1];
      yy += halfAxes[axis + 1] ** 2;
    }
    const middle = (xx + yy) / 2, apart = Math.hypot((xx - yy) / 2, xy);
    const radii = [middle + apart, middle - apart].map((square) => Math.sqrt(Math.max(square, 0.25)));
    const rim = new Path2D();
    rim.ellipse(at[3 * region], at[3 * region + 1], ...radii, Math.atan2(2 * xy, xx - yy) / 2, 0, 2 * Math.PI);
    wash.addPath(rim);
    if (outlined.includes(region)) rims.addPath(rim);
  }
  Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: 0.6 * pixel });
  context.globalAlpha = SOLIDS.look.fill;
  context.fill(wash);
  context.globalAlpha = SOLIDS.look.edge;
  context.stroke(rims);
}

// The lines, arrows or dots of a layer that lie in one slice of depth.
function paintMarks(context, { form, at, tails, joins, colours, colour, width, size }, pixel, inSlice) {
  Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: width * pixel, lineCap: "round" });
  context.beginPath();
  if (form === "lines") {
    for (let edge = 0; edge < joins.length; edge += 2) {
      const a = 3 * joins[edge], b = 3 * joins[edge + 1];
      if (!inSlice((at[a + 2] + at[b + 2]) / 2)) continue;
      context.moveTo(at[a], at[a + 1]);
      context.lineTo(at[b], at[b + 1]);
    }
    return context.stroke();
  }
  for (let point = 0; point < at.length; point += 3) {
    if (!inSlice(at[point + 2])) continue;
    if (colours) context.fillStyle = context.strokeStyle = `rgb(${colours[point / 3].map(Math.round)})`;
    const x = at[point], y = at[point + 1], head = (2.5 + size) * pixel;
    const length = tails ? Math.hypot(x - tails[point], y - tails[point + 1]) : 0;
    context.beginPath();
    if (length > 0.6 * head) {
      const dx = (head * (x - tails[point])) / length, dy = (head * (y - tails[point + 1])) / length;
      context.stroke(new Path2D(`M${tails[point]} ${tails[point + 1]}L${x - 0.6 * dx} ${y - 0.6 * dy}`));
      context.moveTo(x, y);
      for (const side of [0.42, -0.42]) context.lineTo(x - dx + side * dy, y - dy - side * dx);
    } else {
      context.arc(x, y, (size * pixel) / 2, 0, 2 * Math.PI);
    }
    context.fill();
  }
}

function write(context, text, x, y, pixel, colour, textAlign) {
  const font = `${12 * pixel}px system-ui, sans-serif`;
  Object.assign(context, { font, textAlign, textBaseline: "middle", globalAlpha: 1, lineJoin: "round" });
  Object.assign(context, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 2.5 * pixel });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

// Numbers beside their landmarks, the nearest first, as far as there is room.
function paintNumbers(context, { at, numbers, colour }, pixel) {
  const taken = [];
  for (const place of [...numbers.keys()].sort((a, b) => at[3 * b + 2] - at[3 * a + 2])) {
    const x = at[3 * place] + 5 * pixel, y = at[3 * place + 1] - 8 * pixel;
    if (taken.some(([u, v]) => Math.abs(u - x) < 26 * pixel && Math.abs(v - y) < 12 * pixel)) continue;
    taken.push([x, y]);
    write(context, numbers[place], x, y, pixel, colour, "left");
  }
}

// `pixel` is the size of a CSS pixel on the canvas, and `depth` how far the scene reaches toward the viewer.
function paint(context, layers, pixel, depth) {
  const of = (...forms) => layers.filter((layer) => forms.includes(layer.form));
  for (const layer of of("mesh")) paintMesh(context, layer);
  for (const layer of of("regions")) paintRegions(context, layer, pixel);
  const sliceOf = (z) => Math.min(Math.max(Math.floor(((z / depth + 1) / 2) * DEPTH_SLICES), 0), DEPTH_SLICES - 1);
  for (let slice = 0; slice < DEPTH_SLICES; slice++) {
    for (const layer of of("lines", "arrows", "dots")) {
      // What lies far away fades, unless its colour is to be read off a scale.
      const faded = layer.colours ? 1 : Math.min(0.3 + slice / (DEPTH_SLICES - 1), 1);
      context.globalAlpha = layer.opacity * faded;
      paintMarks(context, layer, pixel, (z) => sliceOf(z) === slice);
    }
  }
  for (const layer of of("numbers")) paintNumbers(context, layer, pixel);
}

// A scale bar of some length in pixels, and the directions of the data's axes.
function paintBearings(context, ruler, basis, pixel) {
  const { width, height } = context.canvas;
  const line = (colour, thickness, ...ends) => {
    Object.assign(context, { strokeStyle: colour, lineWidth: thickness * pixel, globalAlpha: 1, lineCap: "butt" });
    context.stroke(new Path2D(`M${ends.join(" ")}`));
  };
  if (ruler) {
    line("#22262b", 2, 0, height - 8 * pixel, ruler.length, height - 8 * pixel);
    write(context, ruler.text, ruler.length + 6 * pixel, height - 8 * pixel, pixel, "#59616b", "left");
  }
  if (width < 220 * pixel) return;
  const x = width - 27 * pixel, y = height - 27 * pixel;
  [..."xyz"].forEach((name, axis) => {
    const across = basis[0][axis] * pixel, up = basis[1][axis] * pixel;
    line("#b4bac2", 1, x, y, x + 14 * across, y - 14 * up);
    if (Math.hypot(across, up) > 0.35 * pixel) write(context, name, x + 21 * across, y - 21 * up, pixel, "#8a9099", "center");
  });
}
