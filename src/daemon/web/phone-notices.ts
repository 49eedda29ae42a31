/** What the phone's routes tell their client. An end has a `reason` unless a user chose it. */

export type SessionState = { state: 'connecting' | 'on' } | { state: 'ended'; reason?: string };

export type PressNotice =
  { type: 'queued'; position: number } | { type: 'granted' } | { type: 'ended'; reason?: string };
