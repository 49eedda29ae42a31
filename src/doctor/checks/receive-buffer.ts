import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { WANTED_RECEIVE_BUFFER_BYTES as WANTED } from '../../net/udp/udp-link.js';
import { type Verdict, ok, problem } from '../finding.js';
import type { RunningDaemon } from '../subject.js';

/** The limit is the same for both families, and some containers hide its sysctl. */
async function grantedNow(): Promise<number> {
  const socket = createSocket('udp4');
  try {
    await once(socket.bind(), 'listening');
    socket.setRecvBufferSize(WANTED);
    return socket.getRecvBufferSize();
  } finally {
    socket.close();
  }
}

export async function checkReceiveBuffer(daemon: RunningDaemon | undefined): Promise<Verdict> {
  const bytes = daemon?.status.link.receiveBufferBytes ?? (await grantedNow());
  if (bytes >= WANTED) return ok(`${bytes} bytes for each socket`);
  return problem(
    `only ${bytes} bytes for each socket, so a large keyframe or a stall loses video`,
    `sysctl -w net.core.rmem_max=${WANTED}${daemon ? '  # then restart the daemon' : ''}`,
  );
}
