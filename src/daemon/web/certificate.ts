/** The certificate of `--tls auto`. */
import { KeyObject, X509Certificate, createPrivateKey, randomBytes, webcrypto } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { domainToASCII } from 'node:url';
import type { Logger } from 'pino';
import { attempt, causeOf } from '../../runtime/errors.js';
import { replacePrivateFile } from '../../runtime/files.js';

const DAY_MS = 86_400_000;
/** iOS trusts no server's certificate that lasts over 825 days. */
const LIFE_MS = 820 * DAY_MS;
/** For clocks that differ, and so that it does not run out during an incident. */
const MARGIN_MS = 30 * DAY_MS;
/** A clock that says less has not been set, as on a gateway with no battery for it. */
const EARLIEST_MS = Date.UTC(2026, 0);
const MAX_EARLIER_HOSTS = 32;
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** The last three are PEM. */
export interface OwnCertificate {
  version: 1;
  hosts: string[];
  key: string;
  certificate: string;
  authority: string;
}

function stored(path: string): OwnCertificate | undefined {
  return attempt(() => {
    const own = JSON.parse(readFileSync(path, 'utf8')) as OwnCertificate;
    const certificate = new X509Certificate(own.certificate);
    const isSound =
      own.version === 1 &&
      own.hosts.every((host) => typeof host === 'string') &&
      certificate.checkPrivateKey(createPrivateKey(own.key)) &&
      certificate.verify(new X509Certificate(own.authority).publicKey);
    return isSound ? own : undefined;
  });
}

function misfit(own: OwnCertificate, hosts: string[], nowMs: number): string | undefined {
  const missing = hosts.find((host) => !own.hosts.includes(host));
  if (missing) return `did not name ${missing}`;
  if (nowMs < EARLIEST_MS) return undefined;
  const { validFrom, validTo } = new X509Certificate(own.certificate);
  const isInDate = Date.parse(validFrom) <= nowMs && nowMs < Date.parse(validTo) - MARGIN_MS;
  return isInDate ? undefined : `was for ${validFrom} to ${validTo}`;
}

/**
 * A phone can install only an authority. Its key signs this one certificate and is then forgotten,
 * so whoever steals the gateway cannot pose as other sites to that phone.
 */
async function make(hosts: string[], nowMs: number): Promise<OwnCertificate> {
  const x509 = await import('@peculiar/x509');
  const newKeys = (): Promise<webcrypto.CryptoKeyPair> =>
    webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const [signer, server] = await Promise.all([newKeys(), newKeys()]);
  const fromMs = Math.max(nowMs, EARLIEST_MS) - MARGIN_MS;
  const name = `mcv ${hostname().slice(0, 32)} ${randomBytes(3).toString('hex')}`;
  const common = {
    issuer: [{ CN: [`${name} authority`] }],
    notBefore: new Date(fromMs),
    notAfter: new Date(fromMs + LIFE_MS),
    signingAlgorithm: ALGORITHM,
    signingKey: signer.privateKey,
  };
  const authority = await x509.X509CertificateGenerator.create({
    ...common,
    subject: common.issuer,
    publicKey: signer.publicKey,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(signer.publicKey),
    ],
  });
  const certificate = await x509.X509CertificateGenerator.create({
    ...common,
    subject: [{ CN: [name] }],
    publicKey: server.publicKey,
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension(
        hosts.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
      ),
      await x509.AuthorityKeyIdentifierExtension.create(signer.publicKey),
    ],
  });
  return {
    version: 1,
    hosts,
    key: KeyObject.from(server.privateKey).export({ type: 'pkcs8', format: 'pem' }) as string,
    certificate: certificate.toString('pem'),
    authority: authority.toString('pem'),
  };
}

/** It is kept for as long as it fits, because every phone has to trust a new one again. */
export async function certificateIn(
  stateFolder: string,
  names: string[],
  nowMs: number,
  log: Logger,
): Promise<OwnCertificate> {
  const path = join(stateFolder, 'console-tls.json');
  const hosts = names.map((name) => (isIP(name) ? name : domainToASCII(name))).filter(Boolean);
  const old = stored(path);
  const fault = old && misfit(old, hosts, nowMs);
  if (old && !fault) return old;
  if (fault) log.warn(`the console's certificate ${fault}, so phones must trust a new one`);
  // A gateway that moves between two networks then needs no third certificate.
  const earlier = old?.hosts.slice(0, MAX_EARLIER_HOSTS) ?? [];
  const own = await make([...new Set([...hosts, ...earlier])], nowMs);
  try {
    replacePrivateFile(path, `${JSON.stringify(own)}\n`);
  } catch (error) {
    log.warn(
      `cannot write ${path}, so the console's certificate will change at the next start: ${causeOf(error)}`,
    );
  }
  return own;
}
