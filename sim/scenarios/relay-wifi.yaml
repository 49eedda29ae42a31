version: 1
description: On Wi-Fi, a camera is carried out of the post's range, and relays take over
duration: 45s

groups:
  - { name: ops, reception: on-demand }

everyPeer: { maxHops: 4 }
radio: { wifi: 802.11a, range: 300m }

peers:
  - { name: post, position: [0m, 0m] }
  - { name: relay1, position: [150m, 0m], groups: [] }
  - { name: relay2, position: [300m, 0m], groups: [] }
  - { name: walker, position: [240m, 0m] }

timeline:
  - { at: 1s, peer: post, do: watch }
  - { at: 2s, peer: walker, do: transmit, for: 42s }
  - { at: 3s, peer: walker, do: walk, to: [360m, 0m], for: 40s }

expect:
  - { that: frames-intact, from: walker, peers: post, atLeast: 85% }
  - { that: longest-freeze, from: walker, peers: post, atMost: 6s }
  - { that: event, peers: post, match: { type: reception-started }, count: 1 }
