version: 1
description: Video of 2 Mbit/s crosses four hops that each lose a tenth of the packets
duration: 13s

everyPeer: { maxHops: 4 }
radio: { range: 120m }
links: [{ loss: 10%, delay: 2ms }]

peers:
  - { name: camera, position: [0m, 0m] }
  - { name: relay1, position: [100m, 0m], groups: [] }
  - { name: relay2, position: [200m, 0m], groups: [] }
  - { name: relay3, position: [300m, 0m], groups: [] }
  - { name: post, position: [400m, 0m] }

timeline:
  - { at: 2s, peer: camera, do: transmit, rate: 2Mbit/s, for: 10s }

expect:
  - { that: transmitters, at: 8s, peers: post, are: [camera] }
  - { that: frames-intact, from: camera, peers: post, atLeast: 99.5% }
  - { that: frame-delay, from: camera, peers: post, share: 95%, atMost: 500ms }
