version: 1
description: Private calls that ring, and are accepted, rejected, ignored or cancelled
duration: 3.5s

peers:
  - alice
  - bob
  - carol
  - { name: dave, timers: { askUserMs: 1500 } } # By default it rings for 30 s.

timeline:
  - { at: 0.5s, peer: alice, do: call, user: bob, manual: true }
  - { at: 0.5s, peer: alice, do: call, user: carol, manual: true, refused: true }
  - { at: 0.5s, peer: alice, do: call, user: dave, manual: true, refused: true }
  - { at: 0.5s, peer: carol, do: call, user: dave, manual: true, refused: true }
  - { at: 1.5s, peer: carol, do: hangup, user: dave }
  - { at: 2s, peer: bob, do: accept }
  - { at: 2s, peer: carol, do: reject }

expect:
  - { that: status, at: 1.8s, peers: bob, match: { privateCalls: [{ state: ringing }] } }
  - { that: status, peers: [alice, bob], match: { privateCalls: [{ state: active }] } }
  - {
      that: event,
      peers: alice,
      match: { type: private-call-ended, with: carol, reason: rejected },
    }
  - {
      that: event,
      peers: alice,
      match: { type: private-call-ended, with: dave, reason: no-answer },
    }
  - {
      that: event,
      peers: dave,
      match: { type: private-call-ended, with: carol, reason: cancelled },
    }
