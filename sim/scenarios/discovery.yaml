version: 1
description: Peers find each other; one says goodbye, and one falls silent and expires
duration: 7s

peers:
  - alice
  - bob
  - carol
  - { name: stranger, discoveryGroup: others, groups: [elsewhere] }
groups: [ops, elsewhere]

everyPeer:
  groups: [ops]
  # Records are valid for four periods, which by default is a minute.
  timers: { discoveryMs: 700 }

timeline:
  - { at: 2s, peer: alice, do: peers, returns: [{ name: bob }, { name: carol }] }
  - { at: 2s, peer: stranger, do: peers, returns: [] }
  - { at: 2.5s, peer: bob, do: shut-down }
  - { at: 2.5s, peer: carol, do: kill }
  - { at: 6.8s, peer: alice, do: peers, returns: [] }

expect:
  - { that: event, match: { type: peer-found, name: stranger }, never: true }
  - {
      that: event,
      peers: alice,
      before: 3.5s,
      match: { type: peer-lost, name: bob, reason: goodbye },
    }
  - { that: event, peers: alice, match: { type: peer-lost, name: carol, reason: expired } }
