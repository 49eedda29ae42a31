version: 1
description: The arbitrator dies; the other transmitter takes over with no break in its video
duration: 5.5s

peers: [alice, bob, carol]

timeline:
  - { at: 0.2s, peer: alice, do: transmit, source: none }
  - { at: 1.2s, peer: bob, do: transmit, loop: true }
  - { at: 2s, peer: alice, do: kill }
  # Her slot has lapsed by now.
  - { at: 4.5s, peer: carol, do: transmit, source: none }

expect:
  - { that: arbitrator, at: 1.9s, is: alice }
  - { that: arbitrator, at: 4.4s, is: bob }
  - { that: transmitters, are: [bob, carol] }
  - { that: event, peers: carol, match: { type: transmit-granted, by: bob } }
  - { that: frames-intact, from: bob, peers: carol }
