version: 1
description: A peer asks a group and single peers what they can do, and what they are doing
duration: 5s

peers:
  - alice
  - { name: drone, tags: [Thermal], camera: sample, capabilities: { features: [zoom] } }
  - { name: rover, location: { latitude: 46.5, longitude: 6.6 } }

timeline:
  - { at: 0.5s, peer: drone, do: transmit, source: none }
  # A query names the first group unless it has a `target`. Tags match in any letter case.
  - at: 1s
    peer: alice
    do: query
    tags: [thermal]
    returns: [{ name: drone, capabilities: { camera: true, features: [zoom] } }]
  - { at: 1s, peer: alice, do: query, target: rover, tags: [thermal], returns: [] }
  - { at: 2s, peer: rover, do: location, latitude: 47, longitude: 8 }
  - at: 2.5s
    peer: alice
    do: query
    near: { latitude: 47, longitude: 8.001, metres: 100 }
    returns: [{ name: rover }]
  - { at: 2.5s, peer: alice, do: activity, returns: [{ name: drone, activity: [transmitting] }] }
  - { at: 3.7s, peer: drone, do: stop }
  - { at: 4s, peer: alice, do: activity, target: drone, returns: [{ activity: [] }] }

expect:
  - { that: status, peers: rover, match: { location: { latitude: 47, longitude: 8 } } }
