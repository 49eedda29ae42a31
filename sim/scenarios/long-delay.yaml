version: 1
description: Parity goes ahead on a lossy link whose round trip leaves little time to ask

peers: [camera, post]
links: [{ delay: 200ms, loss: 10% }]

timeline:
  - { at: 1s, peer: camera, do: transmit, for: 15s }

expect:
  - { that: frames-intact, from: camera, peers: post, atLeast: 99.5% }
  - { that: feedback, from: camera, atMost: 10%, packetsPerSecond: 40 }
