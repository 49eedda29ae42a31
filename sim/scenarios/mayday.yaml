version: 1
description: A queued member's alert puts her camera on air, a person answers, and her cancel lowers it again
duration: 8s

groups: [{ name: ops, maxTransmitters: 2 }]
peers: [alice, bob, carol, chief]

timeline:
  - { at: 0.2s, peer: alice, do: transmit, source: none }
  - { at: 1s, peer: bob, do: transmit, source: none, returns: { cause: pre-empted } }
  - { at: 2s, peer: carol, do: transmit, queue: true, for: 4s }
  - { at: 3s, peer: carol, do: alert }
  - { at: 4s, peer: chief, do: alert, acknowledge: true, user: carol }
  - { at: 5.5s, peer: carol, do: alert, cancel: true }

expect:
  - { that: transmitters, at: 2.9s, are: [alice, bob] }
  - that: status
    at: 4.5s
    group: ops
    match: { call: { type: emergency }, transmitters: [{ name: carol, urgency: emergency }, alice] }
  - { that: status, at: 5.4s, peers: carol, match: { alerts: [{ acknowledgedByPerson: [chief] }] } }
  - { that: event, match: { type: transmitter-changed, name: carol, urgency: normal }, count: 1 }
  - { that: status, group: ops, match: { call: { type: normal } } }
  - { that: frames-intact, from: carol }
