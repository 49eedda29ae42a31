version: 1
description: A commander ends one member's video and another's queued request, but no emergency
duration: 9s

groups: [{ name: ops, maxTransmitters: 1 }]
peers:
  - { name: chief, may: [stop-others] }
  - alice
  - bob
  - carol

timeline:
  - { at: 0.5s, peer: alice, do: transmit, loop: true }
  - { at: 1.5s, peer: bob, do: transmit, queue: true, refused: true }
  - { at: 2s, peer: carol, do: transmit, queue: true, loop: true }
  # bob lacks the right.
  - { at: 2.5s, peer: bob, do: stop, user: alice, refused: true }
  - { at: 3.5s, peer: chief, do: stop, user: bob, returns: { what: request } }
  - { at: 4.5s, peer: chief, do: stop, user: alice, returns: { what: video } }
  - { at: 6.5s, peer: carol, do: alert }
  - { at: 8s, peer: chief, do: stop, user: carol, refused: true }

expect:
  - that: event
    peers: [alice, bob]
    match: { type: transmit-ended, cause: stopped, by: chief }
    count: 1
  - { that: event, peers: chief, match: { type: stop-confirmed }, count: 2 }
  - { that: transmitters, are: [carol] }
