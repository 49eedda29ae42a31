/** The encodings of control messages. */
export const WIRES = ['protobuf', '3gpp'] as const;
export type Wire = (typeof WIRES)[number];

export type Approach = 'single' | 'self';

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
}

/** As they are announced, in whole seconds. */
export function sharedSettingsOf(group: SharedSettings): SharedSettings {
  return {
    arbitration: group.arbitration,
    maxTransmitters: group.maxTransmitters,
    maxTransmitSeconds: Math.ceil(group.maxTransmitSeconds),
    inactivitySeconds: Math.ceil(group.inactivitySeconds),
    maxCallSeconds: Math.ceil(group.maxCallSeconds),
    emergencySeconds: Math.ceil(group.emergencySeconds),
    imminentPerilSeconds: Math.ceil(group.imminentPerilSeconds),
    wire: group.wire,
  };
}

export function differences(ours: SharedSettings, theirs: SharedSettings): string[] {
  return (Object.keys(ours) as (keyof SharedSettings)[])
    .filter((key) => ours[key] !== theirs[key])
    .map((key) => `"${key}: ${theirs[key]}" where we have "${key}: ${ours[key]}"`);
}
