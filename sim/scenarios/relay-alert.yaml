version: 1
description: An alert crosses eight hops that each lose a fifth of the packets
duration: 7s

everyPeer: { maxHops: 8 }
radio: { range: 120m }
links: [{ loss: 20%, delay: 2ms }]

peers:
  - { name: rescuer, position: [0m, 0m] }
  - { name: relay1, position: [100m, 0m], groups: [] }
  - { name: relay2, position: [200m, 0m], groups: [] }
  - { name: relay3, position: [300m, 0m], groups: [] }
  - { name: relay4, position: [400m, 0m], groups: [] }
  - { name: relay5, position: [500m, 0m], groups: [] }
  - { name: relay6, position: [600m, 0m], groups: [] }
  - { name: relay7, position: [700m, 0m], groups: [] }
  - { name: post, position: [800m, 0m] }

timeline:
  - { at: 4s, peer: rescuer, do: alert }

expect:
  - { that: event, peers: post, before: 5s, match: { type: alert-raised }, count: 1 }
  - { that: status, peers: rescuer, match: { alerts: [{ receivedBy: [{ name: post }] }] } }
