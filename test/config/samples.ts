import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadScenario } from '../../sim/scenario/load.js';
import { readDocument } from '../../src/config/document.js';
import { loadConfig } from '../../src/config/load.js';
import { teamSchema } from '../../src/config/team.js';
import { scratchFolder } from '../support/scratch.js';

export const file = join(scratchFolder(), 'saved.yaml');
const reading = (load) => (content) => (writeFileSync(file, content), load(file));

export const NAME = 'Zoë Миро 消防 👩‍🔧';

export const OPEN_GROUPS = `groups:
  - name: ops
    id: sip:ops@example.org
    address: 239.77.0.1
    security: none`;

/** Each names a user NAME with priority 10, and has `arbitration: self` and `acknowledge: true`. */
export const SAMPLES = [
  {
    kind: 'peer',
    read: reading(loadConfig),
    partsOf: ({ user, groups }) => ({ user, group: groups[0] }),
    text: `version: 1
user:
  id: sip:zoe@example.org
  name: ${NAME}
  priority: 10
${OPEN_GROUPS}
    arbitration: self
    acknowledge: true
`,
  },
  {
    kind: 'team',
    read: reading((path) => readDocument(path, teamSchema)),
    partsOf: ({ members, groups }) => ({ user: members[0], group: groups[0] }),
    text: `version: 1
members:
  - id: sip:zoe@example.org
    name: ${NAME}
    priority: 10
    groups: [ops]
groups:
  - name: ops
    id: sip:ops@example.org
    address: 239.77.0.1
    arbitration: self
    acknowledge: true
`,
  },
  {
    kind: 'scenario',
    read: reading(loadScenario),
    partsOf: ({ peers: [{ config }] }) => ({ user: config.user, group: config.groups[0] }),
    text: `version: 1
peers:
  - id: sip:zoe@example.org
    name: ${NAME}
    priority: 10
groups:
  - name: ops
    arbitration: self
    acknowledge: true
timeline:
  - { at: 1.5s, peer: ${NAME}, do: transmit, for: 3s }
`,
  },
];
