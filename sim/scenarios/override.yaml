version: 1
description: At the limit, a user of higher priority overrides the lowest transmitter
duration: 4s

peers:
  - { name: alice, priority: 50 }
  - { name: bob, priority: 10 }
  - { name: chief, priority: 200, may: [override] }

timeline:
  - { at: 0.2s, peer: alice, do: transmit, source: none }
  - { at: 1.2s, peer: bob, do: transmit, source: none, returns: { cause: pre-empted } }
  - { at: 2.2s, peer: chief, do: transmit, override: true, loop: true }

expect:
  - { that: transmitters, at: 2.1s, are: [alice, bob] }
  - { that: transmitters, are: [alice, chief] }
  - { that: access-time, peers: chief, atMost: 1s }
  - { that: frames-intact, from: chief }
