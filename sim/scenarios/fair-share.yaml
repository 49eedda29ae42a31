version: 1
description: Three streams that are too much for the channel get equal parts of it

groups:
  - { name: ops, maxTransmitters: 3 }

peers: [{ name: camera, count: 3 }, post]
radio: { channel: 1500kbit/s }

timeline:
  - { at: 1s, peer: camera1, do: transmit, for: 17s }
  - { at: 2s, peer: camera2, do: transmit, for: 16s }
  - { at: 3s, peer: camera3, do: transmit, for: 15s }

expect:
  - { that: fair-share, between: camera, after: 7s, before: 18s, within: 20% }
  - { that: longest-freeze, from: camera1, peers: post, after: 7s, atMost: 4s }
  - { that: longest-freeze, from: camera3, peers: post, after: 7s, atMost: 4s }
  - { that: access-time, atMost: 2s }
