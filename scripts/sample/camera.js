import { length } from './math.js';

export const LANDSCAPE = [640, 360];
export const PORTRAIT = [360, 640];

/**
 * Takes one RGB picture. In the world, x is right, y is up and z is ahead, in metres.
 * `shade(color, ray)` sets the color, from 0 to 1, of what a ray meets. The ray has its origin in
 * `x, y, z`, its direction in `dx, dy, dz`, and its place in the picture in `u, v`.
 */
export function photograph(pose, shade) {
  const { position, yaw, pitch, roll, zoom, barrel = 0, size = LANDSCAPE } = pose;
  const [width, height] = size;
  const [x, y, z] = position;
  const [cosYaw, cosPitch, cosRoll] = [yaw, pitch, roll].map(Math.cos);
  const [sinYaw, sinPitch, sinRoll] = [yaw, pitch, roll].map(Math.sin);
  const ray = { x, y, z, dx: 0.5, dy: 0.5, dz: 0.5, u: 0.5, v: 0.5 };
  const color = new Float64Array(3);
  const pixels = new Uint8ClampedArray(width * height * 3);
  for (let row = 0, at = 0; row < height; row++) {
    for (let column = 0; column < width; column++) {
      const u = (ray.u = (2 * column + 1 - width) / width);
      const v = (ray.v = (height - 2 * row - 1) / width);
      const depth = zoom - barrel * (u * u + v * v);
      const scale = 1 / length(u, v, depth);
      const right = u * cosRoll - v * sinRoll;
      const up = u * sinRoll + v * cosRoll;
      const ahead = depth * cosPitch - up * sinPitch;
      ray.dx = scale * (right * cosYaw + ahead * sinYaw);
      ray.dy = scale * (up * cosPitch + depth * sinPitch);
      ray.dz = scale * (ahead * cosYaw - right * sinYaw);
      shade(color, ray);
      for (let channel = 0; channel < 3; channel++) pixels[at++] = 255 * color[channel];
    }
  }
  return pixels;
}

export const newHit = () => ({ range: 0.5, x: 0.5, y: 0.5, z: 0.5, facing: 0.5, part: '' });

/**
 * Follows a ray to the first surface before `limit`, and says whether there is one.
 * `distance(x, y, z, hit)` gives the way to the nearest surface, and names it in `hit.part`.
 * `hit.facing` is 1 where the surface faces the camera, and 0 where the ray grazes it.
 */
export function march(ray, distance, from, limit, hit) {
  for (let range = from; range < limit;) {
    const x = ray.x + ray.dx * range;
    const y = ray.y + ray.dy * range;
    const z = ray.z + ray.dz * range;
    const gap = distance(x, y, z, hit);
    if (gap < 0.0015 * range) {
      const back = 0.01;
      const before = distance(x - ray.dx * back, y - ray.dy * back, z - ray.dz * back, hit);
      hit.facing = Math.max(0, (before - gap) / back);
      hit.range = range;
      hit.x = x;
      hit.y = y;
      hit.z = z;
      return true;
    }
    range += gap;
  }
  return false;
}
