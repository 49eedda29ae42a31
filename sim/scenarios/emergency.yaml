version: 1
description: An emergency raises a running call and takes its only slot; an authorised user ends it
duration: 5s

groups: [{ name: ops, maxTransmitters: 1 }]
peers:
  - { name: alice, priority: 200 }
  - bob
  - { name: chief, may: [cancel-others] }

timeline:
  - { at: 0.2s, peer: alice, do: transmit, source: none, returns: { cause: pre-empted } }
  - { at: 1.5s, peer: bob, do: transmit, emergency: true, for: 2s }
  - { at: 3s, peer: alice, do: downgrade, refused: true }
  - { at: 3.5s, peer: chief, do: downgrade }

expect:
  - {
      that: status,
      at: 2.9s,
      group: ops,
      match: { call: { type: emergency }, packetPriority: { media: 4 } },
    }
  - { that: transmitters, at: 2.9s, are: [bob] }
  - { that: status, group: ops, match: { call: { type: normal }, packetPriority: { media: 6 } } }
  # Only bob can clear his own emergency state.
  - { that: status, peers: bob, match: { emergency: true } }
  - { that: frames-intact, from: bob }
