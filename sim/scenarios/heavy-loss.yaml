version: 1
description: A channel with room to spare repairs a loss of 40% on every link

peers: [camera, { name: post, count: 3 }]
radio: { channel: 6Mbit/s }
links: [{ loss: 40% }]

timeline:
  - { at: 1s, peer: camera, do: transmit, for: 20s }

expect:
  - { that: frames-intact, from: camera, after: 3s, atLeast: 99% }
  - { that: feedback, from: camera, atMost: 10%, packetsPerSecond: 40 }
