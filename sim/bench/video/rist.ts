/** RIST's simple profile (VSF TR-06-1), which sends again each packet that a receiver asks for. */
import { RADIO } from '../../lab/network/layout.js';
import { type Started, cannot, start } from '../../programs.js';
import { compile } from './compile.js';
import { BUDGET_MS, type Contender, requireProgram } from './contender.js';
import { groupOf, tunnelled } from './tunnel.js';

/** `parameters` are added to librist's URL at both ends. */
export function rist(name: string, parameters: string[] = []): Contender {
  return tunnelled({
    name,
    // With RTP's header, a datagram is 1,200 bytes.
    datagramBytes: 1188,
    async ends({ network, folder }, route) {
      requireProgram('ristreceiver', 'rist-tools');
      const sender = await compile('rist-sender', 'rist', folder);
      const query = [`miface=${RADIO}`, `buffer=${BUDGET_MS}`, ...parameters].join('&');
      const air = `${groupOf(route).join(':')}?${query}`;
      async function launch(host: string, argv: string[]): Promise<Started> {
        // Despite miface, librist needs a route.
        await network.configure(host, 'ip', `route replace 224.0.0.0/4 dev ${RADIO}`);
        const started = start(network.command(host, argv));
        return new Promise((resolve, reject) => {
          // ristreceiver writes only to its standard error.
          for (const output of [started.child.stdout, started.child.stderr]) {
            output.once('data', () => resolve(started));
          }
          void started.ended.then(({ complaint }) => reject(cannot('run RIST', complaint)));
        });
      }
      return {
        sender: (port) => launch(route.sender, [sender, `${port}`, `rist://${air}`]),
        receiver: (host, port) =>
          launch(host, [
            ...'ristreceiver -p 0 -S 0'.split(' '),
            ...['-i', `rist://@${air}`, '-o', `udp://127.0.0.1:${port}`],
          ]),
      };
    },
  });
}
