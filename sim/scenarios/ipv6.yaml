version: 1
description: A group call and a private call over IPv6, on link-local addresses alone
duration: 5s

groups:
  - { name: ops, address: 'ff12::77:1' }

peers: [alice, bob, carol]

links:
  - { delay: 5ms }

timeline:
  - { at: 0.5s, peer: bob, do: call, user: carol, returns: { call: { state: active } } }
  - { at: 1s, peer: alice, do: transmit, for: 2s }
  - { at: 1.5s, peer: bob, do: transmit, target: carol, for: 2s }

expect:
  - { that: same-call, at: 2.5s }
  - { that: frames-intact, from: alice }
  - { that: frames-intact, from: bob, peers: carol }
