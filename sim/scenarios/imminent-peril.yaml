version: 1
description: An imminent peril call is cancelled by its originator, and a second one times out
duration: 5s

groups: [{ name: ops, imminentPerilSeconds: 2 }]
peers: [alice, bob, carol]

timeline:
  - { at: 0.2s, peer: alice, do: announce, type: imminent-peril }
  - { at: 1.5s, peer: alice, do: downgrade, returns: { type: normal } }
  - { at: 2.5s, peer: bob, do: announce, type: imminent-peril }

expect:
  - { that: status, at: 1.4s, group: ops, match: { call: { type: imminent-peril } } }
  - { that: status, at: 2.1s, group: ops, match: { call: { type: normal } } }
  - { that: status, at: 4s, group: ops, match: { call: { type: imminent-peril, typeSetBy: bob } } }
  - { that: status, group: ops, match: { call: { type: normal } } }
  - { that: same-call }
