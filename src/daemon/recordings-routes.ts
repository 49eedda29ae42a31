import { McvError, causeOf } from '../runtime/errors.js';
import type { Exchange } from './exchange.js';
import type { Recording } from './recordings/archive.js';

export async function recordings({ gateway }: Exchange): Promise<Recording[]> {
  const archive = gateway.roles.recorder?.archive;
  try {
    return (await archive?.list()) ?? [];
  } catch (error) {
    throw new McvError('failed', `cannot read ${archive?.folder}: ${causeOf(error)}`);
  }
}
