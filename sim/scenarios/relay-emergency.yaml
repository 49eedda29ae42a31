version: 1
description: An emergency and a routine stream meet at a slow hop between two relays
duration: 20s

everyPeer: { maxHops: 4 }
radio: { range: 120m }
links:
  - { loss: 2%, delay: 2ms }
  - { between: [relay1, relay2], rate: 3Mbit/s }

peers:
  - { name: routine, position: [0m, 0m] }
  - { name: mayday, position: [0m, 10m] }
  - { name: relay1, position: [100m, 0m], groups: [] }
  - { name: relay2, position: [200m, 0m], groups: [] }
  - { name: post, position: [300m, 0m] }

timeline:
  - { at: 2s, peer: routine, do: transmit, rate: 2Mbit/s, for: 17s }
  - { at: 5s, peer: mayday, do: transmit, rate: 2Mbit/s, for: 12s, emergency: true }

expect:
  - { that: transmitters, at: 12s, peers: post, are: [mayday, routine] }
  - { that: frames-intact, from: mayday, peers: post, after: 7s, atLeast: 99% }
  - { that: longest-freeze, from: routine, peers: post, after: 3s, atMost: 6s }
