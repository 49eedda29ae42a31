import { isIPv4 } from 'node:net';
import { z } from 'zod';
import { expected } from './fields.js';

/** 224.0.0.x belongs to routing and discovery protocols. */
const isGroupAddress = (address: string): boolean =>
  isIPv4(address) && /^2(2[4-9]|3\d)\./.test(address) && !address.startsWith('224.0.0.');

const error = expected('an IPv4 multicast address such as 239.77.0.1');

export const groupAddress = z.string(error).refine(isGroupAddress, error);
