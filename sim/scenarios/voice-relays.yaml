version: 1
description: A talk crosses four hops that each lose a tenth of the packets, beside video
duration: 16s

everyPeer: { maxHops: 4 }
radio: { range: 120m }
links: [{ loss: 10%, delay: 2ms }]

peers:
  - { name: camera, position: [0m, 0m] }
  - { name: relay1, position: [100m, 0m], groups: [] }
  - { name: relay2, position: [200m, 0m] }
  - { name: relay3, position: [300m, 0m], groups: [] }
  - { name: post, position: [400m, 0m] }

timeline:
  - { at: 2s, peer: camera, do: transmit, for: 13s }
  - { at: 4s, peer: post, do: talk, for: 10s }

expect:
  - { that: event, peers: [camera, relay2], match: { type: talker-started, name: post } }
  - { that: voice-in-time, from: post, within: 400ms, atLeast: 99% }
