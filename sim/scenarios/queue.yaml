version: 1
description: Two users wait for the only slot, and get it in order of priority
duration: 5s

groups: [{ name: ops, maxTransmitters: 1 }]
peers: [alice, bob, { name: carol, priority: 100 }]

timeline:
  - { at: 0.2s, peer: alice, do: transmit, source: none }
  - { at: 1.2s, peer: bob, do: transmit, source: none, queue: true }
  - { at: 1.5s, peer: carol, do: transmit, source: none, queue: true }
  - { at: 2.5s, peer: alice, do: stop }
  - { at: 3.8s, peer: carol, do: stop }

expect:
  - { that: event, peers: bob, match: { type: transmit-queued, position: 2 } }
  - { that: transmitters, at: 3.7s, are: [carol] }
  - { that: transmitters, are: [bob] }
