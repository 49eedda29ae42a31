version: 1
description: Only the originator of a broadcast transmits, and it ends for all when she leaves
duration: 4s

peers: [alice, bob, carol]

timeline:
  - { at: 0.2s, peer: alice, do: announce, type: broadcast }
  - { at: 1.2s, peer: alice, do: transmit, for: 1.5s }
  - { at: 2s, peer: bob, do: transmit, refused: true }
  - { at: 3s, peer: alice, do: leave }

expect:
  - { that: status, at: 1.1s, group: ops, match: { call: { type: broadcast, originator: alice } } }
  - { that: transmitters, at: 2.5s, are: [alice] }
  - { that: status, group: ops, match: { call: null } }
  - { that: frames-intact, from: alice }
