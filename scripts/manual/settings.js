// The tables of settings. Keys, ranges and defaults come from the schemas, meanings from the page.
import { roleKeys } from '../../dist/src/config/roles.js';
import { peerSchema } from '../../dist/src/config/schema.js';
import { teamSchema } from '../../dist/src/config/team.js';
import { jsonSchemaOf } from '../json-schema.js';
import { UNWRITTEN, code, rowsByKey, table } from './markdown.js';

const figure = (number) => number.toLocaleString('en');

function takes(schema) {
  const { type, minimum, maximum, minItems, maxItems } = schema;
  if (schema.anyOf) return schema.anyOf.map(takes).join(', or ');
  if ('const' in schema) return code(schema.const);
  if (schema.enum) return schema.enum.map(code).join(', ');
  if (maximum !== undefined) return `${figure(minimum)} to ${figure(maximum)}`;
  if (type === 'array') return `a list of ${minItems ?? 'up'} to ${figure(maxItems)}`;
  const words = { boolean: '`true`, `false`', string: 'text', object: 'a section' };
  return [type]
    .flat()
    .toReversed()
    .map((one) => words[one])
    .join(', or ');
}

function defaultOf({ default: value }, isRequired) {
  if (value === undefined) return isRequired ? 'required' : 'unset';
  return Array.isArray(value) ? value.map(code).join(', ') || 'empty' : code(value);
}

/** A row for each key that `wanted` accepts, and for the keys under it unless it is in `closed`. */
function rowsOf(parent, { prefix = '', wanted = () => true, closed = [], mayLack = false } = {}) {
  return Object.entries(parent.properties ?? {})
    .filter(([key]) => wanted(key))
    .flatMap(([key, schema]) => {
      const path = prefix + key;
      const isRequired = parent.required?.includes(key);
      const own = [code(path), takes(schema), defaultOf(schema, isRequired && !mayLack)];
      if (closed.includes(key)) return [own];
      if (schema.type === 'object')
        return rowsOf(schema, { prefix: `${path}.`, mayLack: !isRequired });
      const section = schema.items ?? schema.anyOf?.find((form) => form.properties) ?? schema;
      return [own, ...rowsOf(section, { prefix: `${path}${schema.items ? '[]' : ''}.` })];
    });
}

const peer = jsonSchemaOf(peerSchema);
const isRole = (key) => key in roleKeys;

const TABLES = {
  peer: () =>
    rowsOf(peer, {
      wanted: (key) => !isRole(key) && !['user', 'privateCalls'].includes(key),
      closed: ['groups', 'timers'],
    }),
  user: () => rowsOf(peer, { wanted: (key) => key === 'user' }),
  roles: () => rowsOf(peer, { wanted: isRole }),
  privateCalls: () => rowsOf(peer, { wanted: (key) => key === 'privateCalls' }),
  group: () => rowsOf(peer.properties.groups.items),
  team: () => rowsOf(jsonSchemaOf(teamSchema), { closed: ['groups', 'members'] }),
};

export function settings(name, before) {
  const written = rowsByKey(before);
  const rows = TABLES[name]().map((row) => [...row, written.get(row[0])?.at(-1) ?? UNWRITTEN]);
  return table(['Key', 'Takes', 'Default', 'Meaning'], rows);
}

export function rights(_name, before) {
  const written = rowsByKey(before);
  const { items, default: held } = peer.properties.user.properties.may;
  const rows = items.enum.map((right) => [
    code(right),
    held.includes(right) ? 'yes' : 'no',
    written.get(code(right))?.at(-1) ?? UNWRITTEN,
  ]);
  return table(['Right', 'Held by default', 'Allows the user to'], rows);
}
