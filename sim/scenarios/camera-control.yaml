version: 1
description: A commander makes a drone's picture smaller, and puts it back
duration: 5s

groups: [{ name: ops, resolutions: [640x360, 320x180] }]
peers:
  - { name: chief, may: [control-camera] }
  - drone
  - bob

timeline:
  - { at: 0.5s, peer: bob, do: camera, user: drone, kbps: 100, refused: true }
  - { at: 1s, peer: chief, do: camera, user: drone, size: 320x180, frameRate: 10 }
  - {
      at: 2s,
      peer: chief,
      do: camera,
      user: drone,
      kbps: 200,
      returns: { limits: { size: 320x180, frameRate: 10, kbps: 200 } },
    }
  # The group does not allow this size.
  - { at: 3s, peer: chief, do: camera, user: drone, size: 160x90, refused: true }
  - { at: 4s, peer: chief, do: camera, user: drone, reset: true }

expect:
  - that: event
    peers: [chief, drone]
    match: { type: camera-limited, name: drone, by: chief }
    count: 3
