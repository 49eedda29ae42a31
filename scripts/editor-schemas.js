// Writes schemas/ from the built code, with descriptions from the tables in docs/.
// With --check it only reports whether they are current.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { scenarioSchema } from '../dist/sim/scenario/schema.js';
import { choices } from '../dist/src/config/fields.js';
import { peerSchema } from '../dist/src/config/schema.js';
import { teamSchema } from '../dist/src/config/team.js';
import { jsonSchemaOf } from './json-schema.js';

/** A page's rows of key and meaning, from the sections whose heading passes `wanted`. */
function meaningsIn(page, wanted) {
  const sections = readFileSync(`docs/reference/${page}.md`, 'utf8').split(/^##+ /m);
  return sections
    .filter((section) => wanted(section.split('\n', 1)[0]))
    .flatMap((section) => [...section.matchAll(/^\| (`.*?) \|(?:.*\|)? (.*) \|$/gm)])
    .flatMap(([, keys, meaning]) =>
      [...keys.matchAll(/`(.*?)`/g)].map(([, key]) => [
        key.replaceAll('[]', ''),
        meaning.replace(/\[([^\]]*)\]\(.*?\)/g, '$1').trim(),
      ]),
    );
}

const under = (prefix, meanings) => meanings.map(([key, text]) => [`${prefix}.${key}`, text]);
const named = (name) => (heading) => heading === name;

const ofGroups = under('groups', meaningsIn('settings', named('A group')));
const ofPeer = [
  ...meaningsIn('settings', (heading) => !['A group', 'Rights', 'The team file'].includes(heading)),
  ...ofGroups,
];
const ofMember = ofPeer.map(([key, text]) => [key.replace(/^user\./, ''), text]);
const ofScenarioPeer = [...ofMember, ...meaningsIn('simulator', named('Peers and groups'))];

function describe(schema, meanings, path = []) {
  for (const [key, property] of Object.entries(schema.properties ?? {})) {
    const description = meanings.get([...path, key].join('.'));
    if (description) property.description = description;
    describe(property, meanings, [...path, key]);
  }
  for (const form of [schema.items ?? [], schema.anyOf ?? []].flat())
    describe(form, meanings, path);
}

const FILES = {
  peer: { schema: peerSchema, meanings: ofPeer },
  team: {
    schema: teamSchema,
    meanings: [
      ...ofGroups,
      ...under('members', ofMember),
      ...meaningsIn('settings', named('The team file')),
    ],
  },
  scenario: {
    // Its whole shape is known only once there is a team. Any team gives the same keys.
    schema: choices.get(scenarioSchema('scenario')).pick({ version: 1, peers: 1 }),
    meanings: [
      ...ofGroups,
      ...under('peers', ofScenarioPeer),
      ...under('everyPeer', ofScenarioPeer),
      ...under('links', meaningsIn('simulator', named('Links'))),
      ...meaningsIn('simulator', named('The file')),
    ],
  },
};

for (const [kind, { schema, meanings }] of Object.entries(FILES)) {
  const file = `schemas/${kind}.schema.json`;
  const content = {
    $schema: 'http://json-schema.org/draft-07/schema#',
    $comment: 'Written by: npm run docs',
    title: `mcvideo-direct ${kind} file`,
    ...structuredClone(jsonSchemaOf(schema)),
  };
  content.properties.$schema = { type: 'string' };
  describe(content, new Map(meanings));
  const style = { ...(await resolveConfig(file)), parser: 'json' };
  const fresh = await format(JSON.stringify(content), style);
  if (!process.argv.includes('--check')) writeFileSync(file, fresh);
  else if (!existsSync(file) || readFileSync(file, 'utf8') !== fresh) {
    console.error(`${file} is out of date; run: npm run docs`);
    process.exitCode = 1;
  }
}
