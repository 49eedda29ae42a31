// confined.js UNIT PROGRAM...: becomes PROGRAM, under the unit's SystemCallFilter= and
// RestrictAddressFamilies=. As in systemd, libseccomp builds the filters.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import koffi from 'koffi';

const [unit, ...argv] = process.argv.slice(2);
const ALLOW = 0x7fff0000;
const failWith = (name) => 0x50000 | constants.errno[name];
const EQUAL = 4;
const FAMILIES = { AF_UNIX: 1, AF_INET: 2, AF_INET6: 10, AF_NETLINK: 16 };
const LAST_FAMILY = 45;

const settings = (key) =>
  [...readFileSync(unit, 'utf8').matchAll(new RegExp(`^${key}=(.*)`, 'gm'))].map(([, to]) => to);

function callsIn(word) {
  if (!word.startsWith('@')) return [word];
  const listing = execFileSync('systemd-analyze', ['syscall-filter', word], { encoding: 'utf8' });
  return [...listing.matchAll(/^ +([@\w-]+)$/gm)].flatMap(([, member]) => callsIn(member));
}

// systemd.exec(5): an allow list always holds @default, and each later line adds or takes away.
const allowed = new Set(callsIn('@default'));
for (const line of settings('SystemCallFilter'))
  for (const call of line.replace('~', '').split(' ').flatMap(callsIn))
    allowed[line.startsWith('~') ? 'delete' : 'add'](call);

const seccomp = koffi.load('libseccomp.so.2');
const init = seccomp.func('void *seccomp_init(uint32_t)');
const numberOf = seccomp.func('int seccomp_syscall_resolve_name(const char *)');
const addRule = seccomp.func('int seccomp_rule_add_array(void *, uint32_t, int, uint32_t, void *)');
const load = seccomp.func('int seccomp_load(void *)');

const families = init(ALLOW);
const open = settings('RestrictAddressFamilies').flatMap((line) => line.split(' '));
for (let family = 0; family <= LAST_FAMILY; family++) {
  if (open.some((name) => FAMILIES[name] === family)) continue;
  const firstArgumentIs = Uint32Array.of(0, EQUAL, family, 0, 0, 0);
  addRule(families, failWith('EAFNOSUPPORT'), numberOf('socket'), 1, firstArgumentIs);
}
const calls = init(failWith(settings('SystemCallErrorNumber')[0]));
// A call that this processor lacks is refused here, and needs no rule.
for (const call of allowed) addRule(calls, ALLOW, numberOf(call), 0, null);
if (load(families) !== 0 || load(calls) !== 0) throw new Error('the kernel refused the filter');

const libc = koffi.load(null);
// Node has marked its standard streams to be closed by exec.
for (const fd of [0, 1, 2]) libc.func('int fcntl(int, int, int)')(fd, 2, 0);
libc.func('int execvp(const char *, const char **)')(argv[0], [...argv, null]);
throw new Error(`cannot run ${argv[0]}`);
