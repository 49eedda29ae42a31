version: 1
description: Video arrives whole although every link loses a fifth of its packets
duration: 8s

peers: [alice, bob, carol, dave]

links:
  - { loss: 20%, delay: 2ms }

timeline:
  - { at: 1s, peer: alice, do: transmit, for: 5s }

expect:
  # Each receiver loses other packets, and the same parity mends them all.
  - { that: frames-intact, from: alice, atLeast: 99% }
  - { that: same-call }
