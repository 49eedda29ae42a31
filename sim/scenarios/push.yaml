version: 1
description: A peer pushes its own video to another, who passes it on to a third
duration: 5s

# A push needs no answer, even from a user who is asked about calls.
peers: [alice, bob, carol]
everyPeer: { privateCalls: { answer: ask } }

timeline:
  # Only video that shows a picture can be passed on. Each frame of this clip is a small keyframe,
  # so that it does under --loss too.
  - { at: 0.2s, peer: alice, do: transmit, target: bob, push: true, source: thumbnail.mp4, for: 3s }
  - { at: 1.5s, peer: bob, do: push, target: carol, relay: alice }

expect:
  - { that: event, peers: alice, match: { type: video-relayed, by: bob, to: carol }, count: 1 }
  - { that: event, peers: carol, match: { type: private-call-started, purpose: push, with: bob } }
  # Each push ends with its video.
  - { that: status, match: { privateCalls: [] } }
  - { that: frames-intact, from: alice, peers: bob }
  - { that: frames-intact, from: bob, peers: carol }
  - { that: first-picture, from: bob, atMost: 1s }
