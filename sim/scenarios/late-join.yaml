version: 1
description: One peer is switched on and another walks into range while video is being sent
duration: 10s

radio: { range: 300m }

peers:
  - alice
  - bob
  - carol # Her first step is `start`, so she is off until then.
  - { name: dave, position: [500m, 0m] }

timeline:
  - { at: 1s, peer: alice, do: transmit, for: 8s }
  - { at: 2.5s, peer: carol, do: start }
  # He comes within 300 m of the others at 4s.
  - { at: 2s, peer: dave, do: walk, to: [100m, 0m], for: 4s }

expect:
  - { that: status, at: 3.5s, peers: dave, group: ops, match: { call: null } }
  - { that: same-call, at: 7s }
  - { that: transmitters, at: 7s, are: [alice] }
  # They join alice's call, and start none of their own.
  - { that: event, match: { type: call-joined, call: { originator: alice } }, count: 1 }
  # They are caught up from the last keyframe, with no wait for the next.
  - { that: first-picture, from: alice, peers: [carol, dave], atMost: 1.5s }
  - { that: frames-intact, from: alice, peers: [carol, dave], after: 7s, atLeast: 100% }
  - { that: frames-intact, from: alice, peers: bob, atLeast: 100% }
