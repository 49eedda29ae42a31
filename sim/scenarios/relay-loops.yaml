version: 1
description: A ring with one-way links is split and joined again, and nothing arrives twice or storms
duration: 16s

everyPeer: { maxHops: 6 }
radio: { range: 120m }

peers:
  - { name: alice, position: [0m, 0m] }
  - { name: bob, position: [100m, 0m] }
  - { name: carol, position: [150m, 87m] }
  - { name: dave, position: [100m, 174m] }
  - { name: erin, position: [0m, 174m] }
  - { name: frank, position: [-50m, 87m] }
  - { name: hub, position: [50m, 87m] }

links:
  - { loss: 5%, delay: 2ms }
  - { from: hub, to: [alice, carol, erin], reachable: false }
  - { from: [bob, dave], to: hub, reachable: false }

timeline:
  - { at: 2s, peer: alice, do: transmit, for: 13s }
  - { at: 4s, peer: dave, do: alert }
  - { at: 6s, do: partition, sides: [[alice, bob, frank], [carol, dave, erin, hub]] }
  - { at: 8s, do: heal }

expect:
  - { that: frames-intact, from: alice, before: 5s, atLeast: 99% }
  - { that: frames-intact, from: alice, after: 12s, atLeast: 99% }
  - { that: event, match: { type: alert-raised, name: dave }, count: 1 }
  # A protected group counts each message or packet that it is given a second time.
  - { that: status, match: { dropped: { replayed: 0 } } }
  - { that: same-call }
  - { that: airtime, of: control, after: 12s, atMost: 800kbit/s }
