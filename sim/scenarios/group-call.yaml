version: 1
description: Two peers send video to a group, and a third is refused at the limit
duration: 7.5s

# With no `groups`, everyone is in the group `ops`, which allows two transmitters.
peers: [alice, bob, carol, dave]

links:
  - { delay: 2ms }

timeline:
  # No call is running, so alice starts one. As the first to transmit, she arbitrates.
  - { at: 1s, peer: alice, do: transmit, for: 3s }
  - { at: 2s, peer: bob, do: transmit, for: 4s }
  # Both slots are taken.
  - { at: 3s, peer: carol, do: transmit, refused: true }

expect:
  - { that: same-call, at: 2s }
  - { that: arbitrator, at: 3.5s, is: alice }
  - { that: transmitters, at: 3.5s, are: [alice, bob] }
  - { that: event, peers: carol, match: { type: transmit-ended, cause: limit-reached, by: alice } }
  # When alice finishes, she hands arbitration to the one who still transmits.
  - { that: arbitrator, at: 5.5s, is: bob }
  # Even a peer that loses every copy of bob's release frees his slot after 1.2 s.
  - { that: transmitters, are: [] }
  - { that: access-time, peers: bob, atMost: 300ms }
  - { that: first-picture, from: alice, atMost: 1s }
  - { that: frames-intact, from: alice, atLeast: 100% }
  - { that: frames-intact, from: bob, atLeast: 100% }
  - { that: time-over-limit, atMost: 0s }
