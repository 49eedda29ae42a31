version: 1
description: A commander views two rescuers, started from either end, and nothing shows at their gateways
duration: 6s

peers:
  - { name: chief, may: [ambient] }
  - { name: alice, camera: sample, allowAmbientViewing: true }
  - { name: bob, allowAmbientViewing: true }
  - { name: carol, camera: sample }

timeline:
  - { at: 0.5s, peer: chief, do: pull, user: alice, ambient: true }
  # carol's file does not allow it, and carol lacks the right to view.
  - { at: 1s, peer: chief, do: pull, user: carol, ambient: true, refused: true }
  - { at: 1s, peer: alice, do: transmit, target: carol, ambient: true, refused: true }
  - { at: 2s, peer: bob, do: transmit, target: chief, ambient: true, for: 2s }

expect:
  - { that: event, peers: chief, match: { type: ambient-viewing, state: started }, count: 2 }
  - { that: event, peers: chief, match: { type: reception-started, name: alice }, count: 1 }
  - { that: frames-intact, from: bob, peers: chief }
  - { that: event, peers: [alice, bob], match: { type: private-call-started }, count: 0 }
  - { that: event, peers: [alice, bob], match: { type: transmit-granted }, count: 0 }
  - { that: event, peers: alice, match: { type: camera-used }, count: 0 }
