version: 1
description: Two peers call each other at once and get one call, which ends when one of them vanishes
duration: 4.5s

peers: [alice, bob]
everyPeer:
  timers: { privateSilenceMs: 2000 } # 6 s by default

links:
  - { delay: 20ms }

timeline:
  - { at: 0.5s, peer: alice, do: call, user: bob }
  - { at: 0.5s, peer: bob, do: call, user: alice }
  - { at: 2s, peer: bob, do: kill }

expect:
  - { that: event, match: { type: private-call-started }, count: 1 }
  - { that: event, before: 2s, match: { type: private-call-ended }, never: true }
  - { that: event, peers: alice, match: { type: private-call-ended, reason: lost } }
  - { that: status, match: { privateCalls: [] } }
