version: 1
description: An emergency gets past two routine streams, a short queue and a distant receiver

groups:
  - { name: ops, maxTransmitters: 3 }

peers: [{ name: routine, count: 2 }, mayday, post, far]
radio: { channel: 1800kbit/s, queue: 200ms }
links: [{ loss: 3% }, { to: far, loss: 40% }]

timeline:
  - { at: 1s, peer: routine1, do: transmit, for: 16s }
  - { at: 2s, peer: routine2, do: transmit, for: 15s }
  - { at: 5s, peer: mayday, do: transmit, for: 12s, emergency: true }

expect:
  - { that: frames-intact, from: mayday, peers: post, after: 7s, atLeast: 99% }
  - { that: access-time, atMost: 2s }
