version: 1
description: One of six cameras on Wi-Fi raises an alert, and the others make room for its multicast
duration: 10s

groups:
  - { name: ops, reception: on-demand, maxTransmitters: 6 }

peers:
  - post
  - alice
  - { name: camera, count: 5 }

radio: { wifi: 802.11a, multicastRate: 6Mbit/s, unicastRate: 36Mbit/s }

timeline:
  - { at: 0.5s, peer: post, do: watch }
  - { at: 1s, peer: [alice, camera], do: transmit, rate: 2Mbit/s, for: 8s }
  - { at: 3s, peer: alice, do: alert }

expect:
  - { that: status, at: 8s, peers: alice, group: ops, match: { sending: { delivery: multicast } } }
  # Also at the other cameras, which have not asked for it.
  - { that: frames-intact, from: alice, after: 5.5s, atLeast: 99% }
  - { that: longest-freeze, from: camera1, peers: post, atMost: 2.5s }
