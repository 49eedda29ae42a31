version: 1
description: Two transmitters cannot hear each other, and the peer between them hears both
duration: 8s

groups:
  - { name: ops, maxTransmitters: 1 }

peers: [alice, bob, carol]

# alice <-> bob <-> carol. Nothing is relayed.
links:
  - { between: [alice, carol], reachable: false }

timeline:
  - { at: 1s, peer: alice, do: transmit, for: 6s }
  # No arbitrator answers carol, so she takes arbitration herself.
  - { at: 3s, peer: carol, do: transmit, for: 3s }

expect:
  - { that: same-call, at: 5s }
  # The limit holds only among peers that hear each other.
  - { that: transmitters, at: 5s, peers: alice, are: [alice] }
  - { that: transmitters, at: 5s, peers: carol, are: [carol] }
  - { that: transmitters, at: 5s, peers: bob, are: [alice, carol] }
  # bob gets both streams whole, and neither end gets anything of the other's.
  - { that: frames-intact, from: alice, peers: bob, atLeast: 100% }
  - { that: frames-intact, from: carol, peers: bob, atLeast: 100% }
  - { that: frames-intact, from: alice, peers: carol, atMost: 0% }
  - { that: event, peers: alice, match: { type: reception-started }, never: true }
