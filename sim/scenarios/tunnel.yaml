version: 1
description: A mayday and its video leave a tunnel by relays, and outlast the loss of one
duration: 22s

groups:
  - { name: ops, reception: on-demand }

everyPeer: { maxHops: 4 }
radio: { range: 120m }
links: [{ loss: 5% }]

# post - mouth - bend (or spare) - niche - rescuer. The boxes are in no group, and have no key for it.
peers:
  - { name: post, position: [0m, 0m] }
  - { name: mouth, position: [100m, 0m], groups: [] }
  - { name: bend, position: [200m, 0m], groups: [] }
  - { name: spare, position: [200m, 10m], groups: [] }
  - { name: niche, position: [300m, 0m], groups: [] }
  - { name: rescuer, position: [50m, 0m], relayForOthers: false }

timeline:
  - { at: 1s, peer: post, do: watch }
  - { at: 1.5s, peer: rescuer, do: transmit, for: 19s }
  - { at: 2s, peer: rescuer, do: walk, to: [400m, 0m], for: 8s }
  - { at: 11s, peer: rescuer, do: alert }
  - { at: 12s, peer: post, do: alert, acknowledge: true, user: rescuer }
  # Whichever of the two carries the video, it is lost once.
  - { at: 13s, peer: bend, do: kill }
  - { at: 14s, peer: bend, do: start }
  - { at: 17s, peer: spare, do: kill }

expect:
  - { that: frames-intact, from: rescuer, peers: post, before: 12.5s, atLeast: 98% }
  - { that: event, peers: post, after: 11s, before: 12s, match: { type: alert-raised }, count: 1 }
  # An acknowledgement that is lost on the way is sent again when the alert is next repeated.
  - { that: event, peers: rescuer, before: 15s, match: { type: alert-acknowledged-by-person } }
  - that: status
    at: 12.9s
    peers: post
    group: ops
    match: { receiving: [{ name: rescuer, urgency: emergency }] }
  - that: status
    at: 12.5s
    peers: mouth
    match: { groups: [], relay: { streams: [{ origin: rescuer, to: [post] }] } }
  - { that: longest-freeze, from: rescuer, peers: post, after: 3s, atMost: 2s }
  - { that: event, peers: post, match: { type: reception-started }, count: 1 }
