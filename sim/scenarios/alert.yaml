version: 1
description: An emergency alert is acknowledged, outlasts a restart of its sender, and is cancelled
duration: 7s

peers:
  - { name: alice, organization: Rescue 4, location: { latitude: 46.5, longitude: 6.6 } }
  - bob
  - carol

timeline:
  - { at: 0.2s, peer: alice, do: alert }
  - { at: 2s, peer: alice, do: restart }
  - { at: 5.5s, peer: alice, do: alert, cancel: true, returns: { cancelled: true } }

expect:
  - at: 1.9s
    that: status
    match: { alerts: [{ name: alice, organization: Rescue 4, location: { latitude: 46.5 } }] }
  - { that: status, at: 1.9s, peers: alice, match: { alerts: [{ acknowledgedBy: [bob, carol] }] } }
  # After the restart the others know it for the same alert, and acknowledge it again.
  - {
      that: status,
      at: 5.4s,
      peers: alice,
      match: { emergency: true, alerts: [{ acknowledgedBy: [bob, carol] }] },
    }
  - { that: event, peers: [bob, carol], match: { type: alert-raised }, count: 1 }
  - { that: status, match: { emergency: false, alerts: [] } }
