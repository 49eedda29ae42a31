version: 1
description: Members take turns to talk at a tenth of loss, and an emergency cuts in
duration: 14s

links: [{ loss: 10%, delay: 2ms }]
peers: [alice, bob, carol, dave]

timeline:
  - { at: 1s, peer: alice, do: talk, for: 3s }
  - { at: 2s, peer: bob, do: talk, refused: true }
  - { at: 2.5s, peer: carol, do: talk, for: 5s, queue: true }
  - { at: 6s, peer: dave, do: talk, for: 2s, emergency: true }
  - { at: 10s, peer: alice, do: talk, target: bob, for: 2s }

expect:
  - { that: status, at: 3.5s, group: ops, match: { voice: { talkers: [{ name: alice }] } } }
  - { that: status, at: 5.5s, group: ops, match: { voice: { talkers: [{ name: carol }] } } }
  - { that: event, peers: carol, match: { type: talk-ended, cause: pre-empted, inFavourOf: dave } }
  - { that: event, peers: bob, after: 10s, match: { type: talker-started, name: alice } }
  - { that: event, peers: [carol, dave], after: 10s, match: { type: talker-started }, never: true }
  # A talk takes no video slot, and starts no call.
  - { that: event, match: { type: call-joined }, never: true }
  - { that: access-time, of: talk, peers: [alice, dave], before: 9s, atMost: 500ms }
  - { that: voice-in-time, from: dave, within: 150ms, atLeast: 90% }
