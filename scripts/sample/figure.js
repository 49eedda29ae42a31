import { march } from './camera.js';
import { clamp, length } from './math.js';

/** Limbs this close melt into each other. */
const JOINT = 0.035;

/**
 * A person made of tapered rods, each `[part, from, to, radius at from, radius at to]`, placed
 * relative to `origin`. Returns a function that marches a ray to it.
 */
export function figure(origin, rods) {
  const limbs = rods.map(([part, from, to, radius, endRadius = radius]) => {
    const [x, y, z] = from.map((value, axis) => value + origin[axis]);
    const [dx, dy, dz] = to.map((value, axis) => value - from[axis]);
    return { part, x, y, z, dx, dy, dz, span: length(dx, dy, dz), radius, endRadius };
  });
  let near = [];

  function distance(x, y, z, hit) {
    let nearest = 100;
    for (const limb of near) {
      const { dx, dy, dz, span, radius, endRadius } = limb;
      const px = x - limb.x;
      const py = y - limb.y;
      const pz = z - limb.z;
      const along = clamp((px * dx + py * dy + pz * dz) / (span * span));
      const fromAxis = length(px - dx * along, py - dy * along, pz - dz * along);
      const gap = fromAxis - radius - (endRadius - radius) * along;
      if (gap < nearest) hit.part = limb.part;
      const overlap = Math.max(0, 1 - Math.abs(gap - nearest) / JOINT);
      nearest = Math.min(gap, nearest) - (overlap * overlap * JOINT) / 4;
    }
    return nearest;
  }

  function passes(ray, { x, y, z, dx, dy, dz, span, radius, endRadius }) {
    const px = x + dx / 2 - ray.x;
    const py = y + dy / 2 - ray.y;
    const pz = z + dz / 2 - ray.z;
    const reach = span / 2 + Math.max(radius, endRadius) + JOINT;
    return (
      px * px + py * py + pz * pz - (px * ray.dx + py * ray.dy + pz * ray.dz) ** 2 < reach ** 2
    );
  }

  return (ray, limit, hit) => {
    near = limbs.filter((limb) => passes(ray, limb));
    return near.length > 0 && march(ray, distance, 0.5, limit, hit);
  };
}
