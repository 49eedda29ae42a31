version: 1
description: The relay that carries a stream dies, and a longer way takes over
duration: 11s

everyPeer: { maxHops: 4 }
radio: { range: 120m }
links: [{ loss: 5%, delay: 2ms }]

# camera - middle - post, or camera - round1 - round2 - post.
peers:
  - { name: camera, position: [0m, 0m] }
  - { name: middle, position: [100m, 0m], groups: [] }
  - { name: round1, position: [50m, 100m], groups: [] }
  - { name: round2, position: [150m, 100m], groups: [] }
  - { name: post, position: [200m, 0m] }

timeline:
  - { at: 2s, peer: camera, do: transmit, for: 8s }
  - { at: 5s, peer: middle, do: kill }

expect:
  - { that: status, at: 4.9s, peers: post, match: { relay: { streams: [{ from: middle }] } } }
  - { that: status, at: 8s, peers: post, match: { relay: { streams: [{ from: round2 }] } } }
  - { that: longest-freeze, from: camera, peers: post, after: 3s, atMost: 2s }
  - { that: event, peers: post, match: { type: reception-started }, count: 1 }
