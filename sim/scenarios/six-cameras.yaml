version: 1
description: Six cameras of 2 Mbit/s reach one command post by unicast, where multicast carries two
duration: 11s

groups:
  - { name: ops, reception: on-demand, maxTransmitters: 6 }

peers:
  - post
  - { name: camera, count: 6 }

radio: { wifi: 802.11a, multicastRate: 6Mbit/s, unicastRate: 36Mbit/s }

timeline:
  - { at: 0.5s, peer: post, do: watch }
  - { at: 1s, peer: camera, do: transmit, rate: 2Mbit/s, for: 8s }

expect:
  - { that: status, at: 8s, peers: camera, group: ops, match: { sending: { delivery: unicast } } }
  - { that: airtime, of: video, after: 3s, before: 7s, atLeast: 11.5Mbit/s }
  - { that: frames-intact, from: camera1, peers: post, atLeast: 99% }
  - { that: frames-intact, from: camera2, peers: post, atLeast: 99% }
  - { that: frames-intact, from: camera3, peers: post, atLeast: 99% }
  - { that: frames-intact, from: camera4, peers: post, atLeast: 99% }
  - { that: frames-intact, from: camera5, peers: post, atLeast: 99% }
  - { that: frames-intact, from: camera6, peers: post, atLeast: 99% }
