version: 1
description: A member with a camera walks from one end of a line of five to the other
duration: 24s

groups:
  - { name: ops, reception: on-demand }

everyPeer: { maxHops: 5 }
radio: { range: 120m }
links: [{ loss: 5%, delay: 2ms }]

peers:
  - { name: post, position: [0m, 0m] }
  - { name: crew1, position: [100m, 0m] }
  - { name: crew2, position: [200m, 0m] }
  - { name: crew3, position: [300m, 0m] }
  - { name: crew4, position: [400m, 0m] }
  - { name: walker, position: [10m, 0m] }

timeline:
  - { at: 1s, peer: post, do: watch }
  - { at: 2s, peer: walker, do: transmit, for: 21s }
  - { at: 3s, peer: walker, do: walk, to: [480m, 0m], for: 19s }

expect:
  - { that: frames-intact, from: walker, peers: post, atLeast: 98% }
  - { that: event, peers: post, match: { type: reception-started }, count: 1 }
