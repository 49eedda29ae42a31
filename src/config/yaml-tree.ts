/** Text to a YAML tree. JSON is YAML too. */
import { type CST, Composer, type Document, Lexer, Parser, type YAMLError } from 'yaml';

export const MAX_DEPTH = 32;
export const TOO_DEEP = `nested more than ${MAX_DEPTH} levels deep`;

/** Throws, naming the line that holds `offset`. */
export type Refuse = (offset: number, message: string) => never;

/** Stops at the first level too many, because composing the tree recurses. */
function* shallowTokens(text: string, refuse: Refuse): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // The stack also holds the document and the scalar in hand.
    if (parser.stack.length > MAX_DEPTH + 2) refuse(parser.offset - 1, TOO_DEEP);
  }
  yield* parser.end();
}

function explain({ code, message, pos: [offset] }: YAMLError, text: string): string {
  if (code === 'TAB_AS_INDENT') return `${message}; indent with spaces`;
  const [line] = text.slice(text.lastIndexOf('\n', offset) + 1).split('\n', 1);
  if (/^[ -]*\w+(:\S|：| *=)/.test(line!)) return 'put a plain colon and a space after the key';
  if (code === 'BLOCK_AS_IMPLICIT_KEY')
    return 'line up the keys of a section, and put quotes around a value that holds ": "';
  // The library's words may quote the text, and so a password.
  if (code === 'TAG_RESOLVE_FAILED') return 'put quotes around text that starts with !';
  return message.replace(/: .*/s, '');
}

export function parseTree(text: string, refuse: Refuse): Document.Parsed {
  // The library's search for repeated keys takes quadratic time; plainValue finds them instead.
  const composer = new Composer({ uniqueKeys: false });
  const [document, second] = composer.compose(shallowTokens(text, refuse), true, text.length);
  const [error] = document!.errors;
  if (error) refuse(error.pos[0], `not valid YAML: ${explain(error, text)}`);
  if (second) refuse(second.range[0], 'not valid YAML: keep one document to a file');
  return document!;
}
