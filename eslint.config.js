import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Imports point one way. Each folder of src/ lists the others that it may import.
const belowTransport = ['runtime', 'protocol', 'wire', 'security', 'codec', 'net'];
const belowPeer = [...belowTransport, 'config', 'transport', 'io'];
const mayImport = {
  runtime: [],
  protocol: ['runtime'],
  config: ['runtime', 'protocol'],
  wire: ['runtime', 'protocol'],
  security: ['runtime', 'protocol', 'config', 'wire'],
  codec: ['runtime', 'protocol'],
  net: ['runtime', 'protocol', 'wire'],
  transport: belowTransport,
  io: [...belowTransport, 'transport'],
  capture: belowPeer,
  peer: belowPeer,
  daemon: [...belowPeer, 'peer'],
  doctor: [...belowPeer, 'peer', 'daemon'],
  export: [...belowPeer, 'peer', 'daemon'],
  cli: [...belowPeer, 'peer', 'daemon', 'doctor', 'capture', 'export'],
  console: ['runtime', 'protocol', 'transport', 'peer', 'daemon', 'export'],
};

function importDirection([folder, allowed]) {
  const forbidden = [...Object.keys(mayImport), 'sim'].filter(
    (other) => other !== folder && !allowed.includes(other),
  );
  const patterns = [
    {
      regex: `^(\\.\\./)+(${forbidden.join('|')})/`,
      message: `src/${folder} may import only: ${allowed.join(', ') || 'itself'}.`,
    },
  ];
  if (folder !== 'codec') {
    patterns.push({
      regex: '/(h26[45]|nal)/',
      message: 'Take a codec from src/codec/registry.ts.',
    });
  }
  if (folder === 'peer') {
    patterns.push({ regex: '/3gpp/', message: 'Use the coders of src/wire/coders.ts.' });
  }
  if (folder === 'protocol') {
    patterns.push({ regex: '^node:', message: 'The protocol does no I/O.' });
  }
  return {
    files: [`src/${folder}/**/*.{ts,tsx}`],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

const injected = 'Use the injected clock and random source, so that a seed replays any run.';

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.{ts,tsx}'], extends: [tseslint.configs.recommended] },
  {
    files: ['src/**/*.{ts,tsx}', 'sim/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  Object.entries(mayImport).map(importDirection),
  {
    files: ['src/{protocol,wire,security,codec,net,transport,peer}/**/*.ts'],
    ignores: ['src/net/udp/**'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...['setTimeout', 'setInterval', 'setImmediate', 'performance'].map((name) => ({
          name,
          message: injected,
        })),
      ],
      'no-restricted-properties': [
        'error',
        { object: 'Math', property: 'random', message: injected },
        { object: 'Date', property: 'now', message: injected },
      ],
    },
  },
);
