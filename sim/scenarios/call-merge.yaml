version: 1
description: Each side of a partition starts a call, and the two become one when it heals
duration: 10s

groups:
  - { name: ops, maxTransmitters: 1 }

peers:
  - { name: alice, priority: 10 }
  - bob
  - carol
  - dave

timeline:
  - { at: 0s, do: partition, sides: [[alice, bob], [carol, dave]] }
  - { at: 1s, peer: alice, do: transmit, for: 8s }
  - { at: 2s, peer: carol, do: transmit, loop: true }
  - { at: 4s, do: heal }

expect:
  # Apart, each side has its own call, arbitrator and transmitter.
  - { that: same-call, at: 3.5s, peers: [alice, bob] }
  - { that: same-call, at: 3.5s, peers: [carol, dave] }
  - { that: transmitters, at: 3.5s, peers: [alice, bob], are: [alice] }
  - { that: transmitters, at: 3.5s, peers: [carol, dave], are: [carol] }
  # Together, the older call is kept, and the higher priority keeps the only slot.
  - { that: event, peers: [carol, dave], after: 4s, match: { type: call-merged }, count: 1 }
  - { that: event, peers: carol, match: { type: transmit-ended, result: revoked } }
  - { that: same-call, at: 7s }
  - { that: arbitrator, at: 7s }
  - { that: transmitters, at: 7s, are: [alice] }
  - { that: time-over-limit, after: 4s, atMost: 2s }
  - { that: frames-intact, from: alice, peers: bob, atLeast: 100% }
  - { that: frames-intact, from: alice, peers: [carol, dave], after: 7s, atLeast: 100% }
