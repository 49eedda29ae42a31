// Owns a lab with every kind of part in use, prints how to enter it, and closes it at end of input.
import { LabNetwork } from '../../../../dist/sim/lab/network/network.js';
import { PERFECT_LINK } from '../../../../dist/sim/link-conditions.js';

const network = await LabNetwork.create({ hosts: ['a', 'b'] });
await network.setLinks([{ from: 'a', to: 'b', conditions: { ...PERFECT_LINK, duplicate: 1 } }]);
await network.capture(() => {});
console.log(JSON.stringify(network.command('a', [])));
process.stdin.on('end', () => network.close()).resume();
