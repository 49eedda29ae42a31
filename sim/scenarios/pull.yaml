version: 1
description: A peer pulls the camera of an unattended gateway, and one without the right cannot
duration: 6s

peers:
  - { name: alice, may: [pull] }
  - bob
  - { name: drone, camera: sample }

timeline:
  - { at: 0.2s, peer: alice, do: pull, user: drone }
  - { at: 0.2s, peer: bob, do: pull, user: drone, refused: true }
  # bob has no camera.
  - { at: 1s, peer: alice, do: pull, user: bob, refused: true }

expect:
  - { that: status, at: 3s, peers: drone, match: { cameraUses: [{ by: alice, active: true }] } }
  - { that: event, peers: drone, match: { type: camera-used }, count: 1 }
  # The pull ends with the clip.
  - {
      that: event,
      peers: alice,
      match: { type: private-call-ended, with: drone, reason: finished },
    }
  - { that: first-picture, from: drone, atMost: 1s }
  - { that: frames-intact, from: drone, peers: alice }
