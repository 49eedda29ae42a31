version: 1
description: Receivers that lose most packets, and cannot hear each other, do not flood the channel

peers: [camera, near, { name: far, count: 3 }]
links:
  - { from: camera, to: far, loss: 60% }
  - { between: far, reachable: false }

timeline:
  - { at: 1s, peer: camera, do: transmit, for: 15s }

expect:
  - { that: frames-intact, from: camera, peers: near, atLeast: 100% }
  - { that: feedback, from: camera, atMost: 10%, packetsPerSecond: 40 }
