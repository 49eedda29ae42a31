version: 1
description: An automatic private call with video both ways; one direction is released, then the call
duration: 5s

peers: [alice, bob, carol]

timeline:
  - { at: 0.5s, peer: alice, do: call, user: bob, returns: { call: { state: active } } }
  - { at: 1.5s, peer: alice, do: transmit, target: bob, for: 2s, returns: { result: finished } }
  - { at: 1.5s, peer: bob, do: transmit, target: alice, loop: true, returns: { result: stopped } }
  # This ends bob's video. Hers goes on.
  - { at: 3s, peer: alice, do: hangup, only: receiving }
  - { at: 4.2s, peer: bob, do: hangup }

expect:
  - {
      that: status,
      at: 4s,
      peers: bob,
      match: { privateCalls: [{ maySend: false, mayReceive: true }] },
    }
  - { that: event, peers: alice, match: { type: private-call-ended, reason: hung-up, by: them } }
  - { that: status, match: { privateCalls: [] } }
  - { that: frames-intact, from: alice, peers: bob }
  - { that: frames-intact, from: bob, peers: alice, before: 2.8s }
  - { that: event, peers: carol, match: { type: reception-started }, never: true }
