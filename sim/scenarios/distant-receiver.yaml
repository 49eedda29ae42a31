version: 1
description: A member at the edge of range gets keyframes, and costs a near one nothing

peers: [camera, near, far]
radio: { channel: 1200kbit/s }
links: [{ to: far, loss: 50% }]

timeline:
  - { at: 1s, peer: camera, do: transmit, for: 20s }

expect:
  - { that: frames-intact, from: camera, peers: near, atLeast: 99.5% }
  - { that: frames-intact, from: camera, peers: far, atLeast: 2% }
  - { that: feedback, from: camera, atMost: 10%, packetsPerSecond: 40 }
