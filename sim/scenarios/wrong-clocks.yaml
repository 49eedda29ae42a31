version: 1
description: Calls, a merge and a reboot, with clocks that are decades apart and step in mid-call
duration: 15s

peers: [alice, bob, carol]

timeline:
  # By the wall clock, alice's call will be much the younger of the two.
  - { at: 0s, peer: alice, do: step-clock, by: 365d }
  - { at: 0s, peer: carol, do: step-clock, by: -20089d }
  - { at: 0s, do: partition, sides: [[alice, bob], [carol]] }
  - { at: 0.5s, peer: alice, do: transmit, for: 13.5s }
  - { at: 2s, peer: carol, do: announce }
  - { at: 3s, do: heal }
  - { at: 4s, peer: bob, do: step-clock, by: -20089d }
  - { at: 4.5s, peer: alice, do: step-clock, by: -365d }
  - { at: 6s, peer: carol, do: restart }

expect:
  - { that: event, peers: carol, before: 6s, match: { type: call-merged }, count: 1 }
  - { that: event, peers: [alice, bob], match: { type: call-merged }, never: true }
  - { that: same-call, at: 13s }
  - { that: transmitters, at: 13s, are: [alice] }
  - { that: frames-intact, from: alice, peers: bob, atLeast: 100% }
  - { that: frames-intact, from: alice, peers: carol, after: 12.5s, atLeast: 100% }
