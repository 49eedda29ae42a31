import type { PeerConfig } from '../../config/schema.js';
import type { Sources } from '../sources.js';
import type { Role, RoleContext } from './role.js';

export class GpsRole implements Role {
  constructor(
    readonly context: RoleContext,
    readonly sources: Sources,
    readonly settings: Pick<PeerConfig, 'gps' | 'camera' | 'microphone'>,
  ) {}

  async stop(): Promise<void> {}
}
