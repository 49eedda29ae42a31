version: 1
description: A manager removes a lost gateway over the air; the running video changes its key and loses nothing
duration: 14s

peers:
  - { name: chief, may: [manage, alert, emergency] }
  - alice
  - bob
  - lost

timeline:
  - { at: 0.5s, peer: alice, do: transmit, loop: true }
  - { at: 2s, do: partition, sides: [[bob]] }
  - { at: 3s, peer: chief, do: revoke, user: lost }
  - { at: 3.5s, peer: chief, do: set, maxTransmitters: 3 }
  - { at: 8s, do: heal }
  - { at: 9s, peer: lost, do: alert }

expect:
  - { that: status, at: 7.5s, peers: chief, match: { membership: { lacking: [bob] } } }
  - { that: status, peers: [chief, alice, bob], match: { alerts: [] } }
  - { that: status, peers: chief, match: { membership: { lacking: [] } } }
  - { that: frames-intact, from: alice, peers: chief, atLeast: 99% }
  - { that: status, peers: lost, match: { membership: { removedBy: chief } } }
