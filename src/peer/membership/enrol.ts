/** The guest's side of an enrolment. It needs no Peer, since it has no keys yet. */
import { z } from 'zod';
import { guestFile, guestSettingsSchema } from '../../config/guest-file.js';
import { KeyingChannel } from '../../net/keying-channel.js';
import type { Link } from '../../net/link.js';
import type { Right } from '../../protocol/messages.js';
import { type Party, partyOf } from '../../protocol/parties.js';
import { type Clock, Timer, systemClock } from '../../runtime/clock.js';
import { McvError, attempt, causeOf } from '../../runtime/errors.js';
import type { IpVersion } from '../../runtime/ip.js';
import { type Random, randomBytes, systemRandom } from '../../runtime/random.js';
import { readDecision } from '../../security/decision.js';
import { Joining } from '../../security/enrolment.js';
import { keyOfCode } from '../../security/invitation-code.js';
import { keyringSchema, readKeyring, writeKeyring } from '../../security/keyring.js';
import { SECRET_BYTES, secretKey } from '../../security/primitives.js';
import { boxed, unsealed } from '../../security/seal.js';
import {
  decodeKeying,
  encodeKeying,
  readKeyingPacket,
  writeKeyingPacket,
} from '../../wire/keying.js';

const REPEAT_MS = 300;
const WAIT_MS = 20_000;

export interface EnrolOptions {
  code: string;
  /** It stays the caller's to close. */
  link: Link;
  /** That of the team's groups. By default 4. */
  ipVersion?: IpVersion;
  signal?: AbortSignal;
  clock?: Clock;
  /** The private key is drawn from it, so leave it out anywhere but in a test. */
  random?: Random;
}

export interface Enrolled extends Party {
  /** The text of the guest's peer file, with its keys. */
  file: string;
  team: string;
  /** The manager. */
  by: Party;
  organization: string;
  groups: string[];
  may: Right[];
}

const welcomeSchema = z.object({
  keys: keyringSchema.omit({ secret: true, roster: true }).required({ admission: true }),
  settings: guestSettingsSchema,
});

export function enrolledBy(welcome: Uint8Array, secret: Buffer, interfaceName: string): Enrolled {
  const given = attempt(() => welcomeSchema.parse(JSON.parse(Buffer.from(welcome).toString())));
  if (!given) throw new McvError('invalid', 'it may be from a later release');
  const keys = writeKeyring({ ...given.keys, secret: secret.toString('base64url') });
  const { credential, teamId: team, authority, certificate } = readKeyring(keys);
  const { user: id, name, priority, may } = credential;
  const { file, config } = guestFile(
    given.settings,
    { id, name, priority, may },
    keys,
    interfaceName,
  );
  const admission = readDecision(authority, certificate);
  if (!admission) throw new McvError('invalid', 'it admits no guest');
  const by = partyOf(admission.by.credential);
  const groups = config.groups.map((group) => group.name);
  return { ...partyOf(credential), file, team, by, organization: config.organization, groups, may };
}

/** Makes a key pair, and has the manager who gave the code admit it. Rejects after 20 s with no answer. */
export async function enrol(options: EnrolOptions): Promise<Enrolled> {
  const {
    link,
    ipVersion: version = 4,
    clock = systemClock,
    random = systemRandom,
    signal,
  } = options;
  const key = keyOfCode(options.code);
  const secret = randomBytes(random, SECRET_BYTES);
  const joining = new Joining(key, secretKey('ed25519', secret), random);
  const { join } = joining;
  link.useIpVersion?.(version);
  let stop = (): void => {};
  const welcome = await new Promise<Buffer>((resolve, reject) => {
    const onPacket = (datagram: Uint8Array): void => {
      const box = readKeyingPacket(datagram);
      const answer = box && decodeKeying('Enrolment', unsealed(box, key));
      const whole = answer?.welcome && joining.take(answer.welcome);
      if (whole) resolve(whole);
      if (answer?.used && Buffer.compare(answer.used, join.share) === 0)
        reject(
          new McvError(
            'refused',
            'the code has already been used; if not by you, have the manager revoke that guest',
          ),
        );
    };
    const channel = new KeyingChannel({ clock, version, links: [link], onPacket });
    const deadline = clock.now() + WAIT_MS;
    const repeat = new Timer(clock, () => {
      const { up, reason } = link.status();
      if (signal?.aborted) return reject(new McvError('failed', 'the enrolment was given up'));
      if (clock.now() < deadline) {
        channel.send(writeKeyingPacket(boxed(encodeKeying('Enrolment', { join }), key, random)));
        return repeat.start(REPEAT_MS);
      }
      const unanswered =
        "no manager answers: come within radio range of the manager's gateway, or ask for a new code; each lasts 10 minutes, or until the same name is invited again";
      reject(
        up
          ? new McvError('refused', unanswered)
          : new McvError('failed', `the link is down: ${reason}`),
      );
    });
    repeat.start(0);
    stop = () => {
      repeat.stop();
      channel.close();
    };
  }).finally(() => stop());
  try {
    return enrolledBy(welcome, secret, link.status().interface);
  } catch (error) {
    throw new McvError('failed', `the manager's answer cannot be used: ${causeOf(error)}`);
  }
}
