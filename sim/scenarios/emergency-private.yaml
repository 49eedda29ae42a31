version: 1
description: An emergency call reaches a busy commander, and an alert for one user goes to all when it is not received
duration: 13s

peers:
  - { name: chief, privateCalls: { max: 1 } }
  - alice
  - bob
  - carol

timeline:
  - { at: 0.5s, peer: bob, do: call, user: chief }
  - { at: 1.5s, peer: alice, do: call, user: chief, refused: true }
  - {
      at: 2s,
      peer: alice,
      do: call,
      user: chief,
      emergency: true,
      returns: { call: { emergency: true } },
    }
  - { at: 3s, peer: alice, do: alert, to: chief }
  - { at: 5s, peer: chief, do: kill }
  - { at: 6s, peer: bob, do: alert, to: chief }

expect:
  - { that: event, peers: chief, match: { type: private-call-started, emergency: true }, count: 1 }
  - { that: event, peers: chief, match: { type: alert-raised, name: alice }, count: 1 }
  - { that: event, peers: [bob, carol], match: { type: alert-raised, name: alice }, count: 0 }
  - { that: event, peers: bob, match: { type: alert-widened }, count: 1 }
  - { that: event, peers: [alice, carol], match: { type: alert-raised, name: bob }, count: 1 }
