version: 1
description: A peer has one camera pushed to a user, and another to the group
duration: 4s

peers:
  - { name: chief, may: [remote-push] }
  - bob
  - { name: drone, camera: sample }
  - { name: rover, camera: sample }

timeline:
  - { at: 0.5s, peer: chief, do: push, by: drone, target: bob, returns: { source: drone } }
  - { at: 0.5s, peer: chief, do: push, by: rover, target: ops, returns: { source: rover } }
  # bob has no camera.
  - { at: 1s, peer: chief, do: push, by: bob, target: ops, refused: true }

expect:
  - { that: event, peers: chief, match: { type: push-trying, source: drone }, count: 1 }
  - { that: event, peers: bob, match: { type: private-call-started, requestedBy: chief } }
  - { that: event, peers: [drone, rover], match: { type: camera-used, by: chief }, count: 1 }
  - { that: transmitters, are: [rover] }
  - { that: frames-intact, from: drone, peers: bob }
  - { that: frames-intact, from: rover }
  - { that: first-picture, from: drone, atMost: 1s }
