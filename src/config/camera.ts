/** The `camera` key: a source alone, or a section. */
import { z } from 'zod';
import { withoutPassword } from '../runtime/urls.js';
import {
  depending,
  expected,
  isSection,
  keyword,
  list,
  number,
  pictureSize,
  section,
  text,
  wholeNumber,
} from './fields.js';

const source = text('a source such as /dev/video0', 2048);
const FOR_A_DEVICE = ['format', 'size', 'frameRate'] as const;
type Rotation = 0 | 90 | 180 | 270;

const cameraSection = section({
  source: source.optional(),
  command: list(text('a word of the command', 2048), 128)
    .min(1, expected('the program and its arguments, as [rpicam-vid, -t, "0", -o, "-"]'))
    .optional(),
  format: keyword(['h264', 'h265', 'mjpeg', 'raw']).optional(),
  size: pictureSize.optional(),
  frameRate: number(0.1, 240).optional(),
  rotation: (
    wholeNumber(0, 270).refine(
      (degrees) => degrees % 90 === 0,
      'use 0, 90, 180 or 270',
    ) as z.ZodType<Rotation, number>
  ).optional(),
}).superRefine((camera, context) => {
  const refuse = (message: string, ...path: string[]): void =>
    context.addIssue({ code: 'custom', path, message });
  if (camera.source === undefined && !camera.command) refuse('add "source" or "command"');
  if (camera.source !== undefined && camera.command)
    refuse('use this or "source", not both', 'command');
});

export type CameraSection = z.output<typeof cameraSection>;
export type CameraConfig = string | CameraSection;

export const cameraField = depending<CameraConfig>((value) =>
  isSection(value) ? cameraSection : source,
) as z.ZodType<CameraConfig, string | z.input<typeof cameraSection>>;

/** Undefined for a command. */
export const sourceOf = (camera: CameraConfig | undefined): string | undefined =>
  typeof camera === 'object' ? camera.source : camera;

export const commandOf = (camera: CameraConfig | undefined): string[] | undefined =>
  typeof camera === 'object' ? camera.command : undefined;

/** The keys that it sets and that only a video device can obey. */
export const deviceKeysOf = (camera: CameraConfig | undefined): string[] =>
  FOR_A_DEVICE.filter((key) => typeof camera === 'object' && camera[key] !== undefined);

export function withSource(camera: CameraConfig, change: (source: string) => string): CameraConfig {
  if (typeof camera === 'string') return change(camera);
  return camera.source === undefined ? camera : { ...camera, source: change(camera.source) };
}

/** Any argument of a command may be a password. */
export function withoutSecrets(camera: CameraConfig): CameraConfig {
  if (typeof camera === 'string' || !camera.command) return withSource(camera, withoutPassword);
  return { ...camera, command: camera.command.map((word, index) => (index > 0 ? '…' : word)) };
}
