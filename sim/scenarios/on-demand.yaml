version: 1
description: Video leaves only while someone watches it, and an emergency reaches everyone unasked
duration: 15s

groups:
  - { name: ops, reception: on-demand }

peers: [alice, bob, carol]

timeline:
  - { at: 1s, peer: alice, do: transmit, for: 13s }
  - { at: 4s, peer: bob, do: watch, for: 3s }
  - { at: 5.5s, peer: carol, do: watch, from: alice, for: 1.5s }
  - { at: 10s, peer: alice, do: alert }

expect:
  # Everyone is told, and no one has asked. The clip has 690 kbit/s, and 5% of that is 34.
  - { that: transmitters, at: 3.5s, are: [alice] }
  - { that: status, at: 3.5s, peers: alice, group: ops, match: { sending: { delivery: none } } }
  - { that: event, match: { type: reception-started }, before: 4s, never: true }
  - { that: airtime, of: media, before: 4s, atMost: 1kbit/s }
  - { that: airtime, of: control, peers: alice, after: 2s, before: 4s, atMost: 33kbit/s }
  # One watcher gets it by unicast, and two by multicast.
  - { that: first-picture, from: alice, peers: [bob, carol], atMost: 500ms }
  - that: status
    at: 5.4s
    peers: alice
    group: ops
    match: { sending: { delivery: unicast, receivers: [{ name: bob }] } }
  - that: status
    at: 6.9s
    peers: alice
    group: ops
    match: { sending: { delivery: multicast, receivers: [{ name: bob }, { name: carol }] } }
  - { that: frames-intact, from: alice, peers: [bob, carol], before: 6.8s, atLeast: 100% }
  - { that: airtime, of: media, after: 7.2s, before: 10s, atMost: 1kbit/s }
  # Her alert makes the video an emergency.
  - { that: event, peers: [bob, carol], match: { type: reception-started }, after: 10s, count: 1 }
  - { that: frames-intact, from: alice, peers: [bob, carol], after: 10s, atLeast: 100% }
