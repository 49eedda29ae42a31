/** The encodings of control messages. */
export const WIRES = ['protobuf', '3gpp'] as const;
export type Wire = (typeof WIRES)[number];

export type Approach = 'single' | 'self';

/** What lets a request stop a transmitter that it outranks: an override or emergency, or its rank alone. */
export const PREEMPTIONS = ['override', 'priority'] as const;
export type Preemption = (typeof PREEMPTIONS)[number];

export const preemptionOf = (group: Pick<SharedSettings, 'wire' | 'preemption'>): Preemption =>
  group.preemption ?? (group.wire === '3gpp' ? 'priority' : 'override');

/** What every member of a group must have alike. Each key is that of a group in a peer's file. */
export interface SharedSettings {
  arbitration: Approach;
  maxTransmitters: number;
  maxTransmitSeconds: number;
  inactivitySeconds: number;
  maxCallSeconds: number;
  emergencySeconds: number;
  imminentPerilSeconds: number;
  wire: Wire;
  /** Absent for H.264 alone. */
  codecs?: string;
  /** Absent where it is the usual one of its encoding. */
  preemption?: Preemption;
}

type Written = Omit<SharedSettings, 'codecs'> & { codecs: string[] };

/** As they are announced, in whole seconds. */
export function sharedSettingsOf(group: Written): SharedSettings {
  const codecs = [...new Set(group.codecs)].sort().join(', ');
  const preemption = preemptionOf(group);
  return {
    arbitration: group.arbitration,
    maxTransmitters: group.maxTransmitters,
    maxTransmitSeconds: Math.ceil(group.maxTransmitSeconds),
    inactivitySeconds: Math.ceil(group.inactivitySeconds),
    maxCallSeconds: Math.ceil(group.maxCallSeconds),
    emergencySeconds: Math.ceil(group.emergencySeconds),
    imminentPerilSeconds: Math.ceil(group.imminentPerilSeconds),
    wire: group.wire,
    ...(codecs !== 'h264' && { codecs }),
    ...(preemption !== preemptionOf({ wire: group.wire }) && { preemption }),
  };
}

export function differences(...both: [ours: SharedSettings, theirs: SharedSettings]): string[] {
  const whole = (one: SharedSettings): SharedSettings => ({
    ...one,
    codecs: `[${one.codecs ?? 'h264'}]`,
    // With another encoding, that is the difference to put right.
    preemption: both[0].wire === both[1].wire ? preemptionOf(one) : undefined,
  });
  const [ours, theirs] = [whole(both[0]), whole(both[1])];
  return (Object.keys(ours) as (keyof SharedSettings)[])
    .filter((key) => ours[key] !== theirs[key])
    .map((key) => `"${key}: ${theirs[key]}" where we have "${key}: ${ours[key]}"`);
}
