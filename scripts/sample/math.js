export const TURN = 2 * Math.PI;

export const clamp = (value, low = 0, high = 1) => Math.min(Math.max(value, low), high);
export const mix = (from, to, share) => from + (to - from) * share;
export const fraction = (value) => value - Math.floor(value);
/** Several times as fast as Math.hypot. */
export const length = (x, y, z = 0) => Math.sqrt(x * x + y * y + z * z);
/** The distance to the nearest multiple of `period`. */
export const fromNearest = (value, period) =>
  Math.abs(fraction(value / period + 0.5) - 0.5) * period;
/** A sine that fits `count` times into the loop, which `phase` crosses from 0 to 1. */
export const wave = (phase, count, offset = 0) => Math.sin(TURN * (phase * count + offset));

/** Eases from 0 at `from` to 1 at `to`. */
export function ramp(from, to, value) {
  const share = clamp((value - from) / (to - from));
  return share * share * (3 - 2 * share);
}

/** Moves `color` towards another, in place. */
export function blend(color, red, green, blue, share = 1) {
  color[0] = mix(color[0], red, share);
  color[1] = mix(color[1], green, share);
  color[2] = mix(color[2], blue, share);
}
