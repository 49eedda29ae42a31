version: 1
description: A peer that no one hears still gets the video, and is told why it may not send
duration: 8s

peers: [alice, bob, carol]
# She learns who hears her from their discovery records, which by default come only every 15 s.
everyPeer: { timers: { discoveryMs: 1000 } }

# carol hears everyone, but her radio is too weak to reach them.
links:
  - { from: carol, reachable: false }

timeline:
  - { at: 1s, peer: alice, do: transmit, for: 6s }
  # She hears the arbitrator, so she does not take its place. Her request runs out.
  - { at: 2s, peer: carol, do: transmit, refused: true, returns: { cause: unanswered } }
  - { at: 2s, peer: carol, do: call, user: bob, refused: true }

expect:
  - { that: status, peers: carol, match: { unheardBy: [alice, bob], privateCalls: [] } }
  - { that: same-call, at: 6s }
  - { that: arbitrator, at: 6s, is: alice }
  - { that: transmitters, at: 6s, are: [alice] }
  - { that: event, peers: carol, match: { type: transmit-granted }, never: true }
  - { that: frames-intact, from: alice, atLeast: 100% }
