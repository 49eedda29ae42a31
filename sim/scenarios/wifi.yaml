version: 1
description: Two cameras share a Wi-Fi channel, and one walks away until they cannot hear each other
duration: 20s

groups:
  - { name: ops, maxTransmitters: 2 }

peers:
  - { name: alice, position: [-100m, 0m] }
  - post
  - { name: bob, position: [50m, 0m] }

radio: { wifi: 802.11a, multicastRate: 6Mbit/s, unicastRate: 36Mbit/s, range: 300m }

timeline:
  - { at: 1s, peer: alice, do: transmit, for: 18s }
  - { at: 2s, peer: bob, do: transmit, for: 17s }
  # From 200 m on, bob is out of alice's range. Neither waits for the other, and they collide at the post.
  - { at: 8s, peer: bob, do: walk, to: [220m, 0m], for: 4s }

expect:
  - { that: frames-intact, from: alice, peers: post, before: 8s, atLeast: 100% }
  - { that: frames-intact, from: bob, peers: post, before: 8s, atLeast: 100% }
  - { that: fair-share, between: [alice, bob], after: 3s, before: 8s, within: 20% }
  - { that: airtime, of: media, after: 3s, before: 8s, atMost: 50% }
  - { that: airtime, of: control, atMost: 5% }
  - { that: frames-intact, from: bob, peers: alice, after: 12s, atMost: 0% }
  - { that: access-time, atMost: 2s }
