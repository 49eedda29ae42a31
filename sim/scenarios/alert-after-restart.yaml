version: 1
description: Someone cancels an alert while its user's gateway is off, and her next alert still gets through
duration: 9s

peers: [alice, bob, { name: chief, may: [cancel-others] }]

timeline:
  - { at: 0.5s, peer: alice, do: alert }
  - { at: 1.5s, peer: alice, do: kill }
  - { at: 2s, peer: chief, do: alert, cancel: true, user: alice }
  - { at: 3.5s, peer: chief, do: shut-down }
  - { at: 5s, peer: alice, do: start }
  - { at: 7s, peer: alice, do: alert }

expect:
  - { that: status, at: 4.9s, peers: bob, match: { alerts: [], lostAlerts: [] } }
  - { that: event, peers: bob, after: 7s, match: { type: alert-raised, name: alice } }
  - { that: status, peers: bob, match: { alerts: [alice] } }
