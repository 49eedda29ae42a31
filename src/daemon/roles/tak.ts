import type { TakConfig } from '../../config/roles.js';
import type { Role, RoleContext } from './role.js';
import type { RtspRole } from './rtsp.js';

export class TakRole implements Role {
  constructor(
    readonly context: RoleContext,
    readonly settings: TakConfig,
    readonly rtsp: () => RtspRole | undefined,
  ) {}

  async stop(): Promise<void> {}
}
