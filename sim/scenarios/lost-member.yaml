version: 1
description: A member in trouble walks out of range; she is overdue, and her alert stays as lost
duration: 11s

# Shorter than the defaults, to keep the run short.
everyPeer: { timers: { alertRepeatMs: 500, alertLifetimeMs: 4000 } }
peers:
  - { name: alice, location: { latitude: 46.5, longitude: 6.6 } }
  - bob
  - chief

timeline:
  - { at: 0.2s, peer: alice, do: transmit, loop: true }
  - { at: 1.5s, peer: alice, do: alert }
  - { at: 3s, do: partition, sides: [[alice]] }
  - { at: 8.5s, peer: chief, do: restart }

expect:
  - { that: status, at: 8s, peers: [bob, chief], match: { alerts: [], overdue: [alice] } }
  - { that: status, at: 8s, peers: alice, match: { overdue: [bob, chief] } }
  - that: status
    peers: [bob, chief]
    match: { lostAlerts: [{ name: alice, location: { latitude: 46.5 } }] }
