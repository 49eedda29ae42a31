// Turns a schema of ours into JSON Schema draft 7, which is what editors read.
import { z } from 'zod';
import { choices } from '../dist/src/config/fields.js';

/** One value of each shape by which a `depending` schema may choose. */
const SHAPES = ['name', 1, 'unlimited', [], ['name'], {}, null];

const distinct = (schemas) => [
  ...new Map(schemas.map((schema) => [JSON.stringify(schema), schema])).values(),
];

function anyForm({ pick }) {
  const forms = distinct([...new Set(SHAPES.map(pick))].map(jsonSchemaOf));
  return forms.length === 1 ? forms[0] : { anyOf: forms };
}

function chosen(pick, value) {
  const schema = pick(value);
  return choices.has(schema) ? chosen(choices.get(schema).pick, value) : schema;
}

/** With `if`, an editor reports the mistake within the chosen kind, not that no kind fits. */
function formByWord({ pick, by: { key, words } }) {
  return {
    type: 'object',
    properties: { [key]: { type: 'string', enum: words } },
    required: [key],
    allOf: words.map((word) => ({
      if: { properties: { [key]: { const: word } }, required: [key] },
      then: jsonSchemaOf(chosen(pick, { [key]: word })),
    })),
  };
}

function override({ zodSchema, jsonSchema }) {
  const choice = choices.get(zodSchema);
  if (choice) Object.assign(jsonSchema, choice.by ? formByWord(choice) : anyForm(choice));
  const { type, catchall, defaultValue } = zodSchema.def;
  // A section's catch-all is there only to refuse the key, with a suggestion.
  if (catchall?.def.checks?.length) jsonSchema.additionalProperties = false;
  // A section may be switched on or off as a whole.
  if (jsonSchema.type === 'object' && zodSchema.safeParse(true).success)
    jsonSchema.type = ['object', 'boolean'];
  // zod leaves out the default of a field that converts its text.
  const isSection = typeof defaultValue === 'object' && !Array.isArray(defaultValue);
  if (type === 'default' && !isSection) jsonSchema.default = defaultValue;
  if (type === 'prefault') delete jsonSchema.default;
}

export function jsonSchemaOf(schema) {
  const options = { target: 'draft-7', io: 'input', unrepresentable: 'any', override };
  const converted = { ...z.toJSONSchema(schema, options) };
  delete converted.$schema;
  return converted;
}
