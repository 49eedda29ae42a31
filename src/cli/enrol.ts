import { accessSync, constants, existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { UdpLink } from '../net/udp/udp-link.js';
import { type Enrolled, enrol } from '../peer/membership/enrol.js';
import { McvError, causeOf } from '../runtime/errors.js';
import { replacePrivateFile } from '../runtime/files.js';
import { keyOfCode } from '../security/invitation-code.js';

/** Before the code is used up. */
function requireWritable(file: string): void {
  if (existsSync(file)) throw new McvError('invalid', `${file} exists; name a new file`);
  try {
    accessSync(`${dirname(resolve(file))}/`, constants.W_OK);
  } catch (error) {
    throw new McvError('invalid', `cannot write ${file}: ${causeOf(error)}`);
  }
}

/** The code does not say which version of IP the team uses, so it is tried on both. */
export async function enrolInto(
  file: string,
  code: string,
  interfaceName: string,
  signal: AbortSignal,
): Promise<Enrolled> {
  keyOfCode(code);
  requireWritable(file);
  const links = ([4, 6] as const).map((ipVersion) => ({
    ipVersion,
    link: new UdpLink(interfaceName),
  }));
  const done = new AbortController();
  try {
    for (const { link, ipVersion } of links) link.useIpVersion(ipVersion);
    const up = links.filter(({ link }) => link.status().up);
    if (up.length === 0)
      throw new McvError('failed', `the link is down: ${links[0]!.link.status().reason}`);
    const either = AbortSignal.any([signal, done.signal]);
    const enrolled = await Promise.race(up.map((one) => enrol({ ...one, code, signal: either })));
    try {
      replacePrivateFile(file, enrolled.file);
    } catch (error) {
      const advice = `have the manager revoke ${enrolled.name}, and invite again`;
      throw new McvError('failed', `cannot write ${file}: ${causeOf(error)}; ${advice}`);
    }
    return { ...enrolled, file };
  } finally {
    done.abort();
    for (const { link } of links) link.close();
  }
}
