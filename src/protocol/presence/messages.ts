/** The messages of discovery and of capability sharing (TS 23.281 7.5.3.2). */
import type { Sender } from '../parties.js';
import type { SharedSettings } from './shared-settings.js';

/** In degrees, on WGS 84. */
export interface Location {
  latitude: number;
  longitude: number;
}

/** What a GPS receiver measures. */
export interface Fix extends Location {
  accuracyMetres?: number;
  /** Above the ellipsoid. */
  altitudeMetres?: number;
  metresPerSecond?: number;
  /** Clockwise from true north. */
  courseDegrees?: number;
}

/** A fix, or a location that was set by hand, which has no age and is never stale. */
export interface Position extends Fix {
  ageMs?: number;
  /** The user may be elsewhere by now. */
  stale?: boolean;
}

export interface PositionReport {
  type: 'position-report';
  /** Absent when it is unknown or no longer shared. It has no age once it is set by hand. */
  position?: Position;
  /** It is stale if no other report has come after this long. */
  validMs: number;
}

export interface Capabilities {
  codecs: string[];
  resolutions: string[];
  /** Of the camera, such as zoom. */
  features: string[];
  tags: string[];
  /** A pull would get video. */
  camera: boolean;
  /** The camera should be on, and gives no video. */
  cameraFailed?: boolean;
  location?: Location;
}

export interface Activity {
  receiving: boolean;
  transmitting: boolean;
  recording: boolean;
}

/** A peer matches when it meets every criterion that is given. */
export interface Criteria {
  tags: string[];
  codec?: string;
  near?: Location & { metres: number };
}

export interface PresenceRequest {
  type: 'capability-request' | 'activity-request';
  queryId: number;
  criteria: Criteria;
  /** Answer at random within this. */
  spreadMs: number;
  /** A Bloom filter of those whose answer has arrived. */
  answered: Uint8Array;
}

/** A role that a user has taken. Of two who have it, the higher `turn` took it later, and keeps it. */
export interface Alias {
  name: string;
  turn: number;
}

export interface CapabilityAnnouncement {
  type: 'capability-announcement';
  queryId?: number;
  capabilities: Capabilities;
  /** Of the group that it is sent to. Absent in an answer. */
  settings?: SharedSettings;
  /** Present if its sender serves transfers. */
  revision?: number;
  aliases?: Alias[];
  activity: Activity;
  validMs: number;
}

export interface ActivityAnnouncement {
  type: 'activity-announcement';
  queryId?: number;
  activity: Activity;
  validMs: number;
}

export type PresenceBody = PresenceRequest | CapabilityAnnouncement | ActivityAnnouncement;

/** What a peer's discovery records say. */
export interface Advert extends Sender {
  /** The UDP port for one-to-one traffic. */
  port: number;
  /** This is the device that answers the user's private calls. */
  designated: boolean;
  /** It knows of `reception: on-demand`, as the first release does not. */
  canAsk?: boolean;
  /** A Bloom filter of the peers that it hears. */
  heard: Uint8Array;
  /** As in a message. */
  paced?: boolean;
  /** 0 is a goodbye. */
  validMs: number;
}
