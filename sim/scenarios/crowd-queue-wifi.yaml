version: 1
description: Fifty members queue on Wi-Fi within 5% of the channel, and a mayday does not wait
duration: 30s

groups: [{ name: ops, maxTransmitters: 1 }]
peers:
  - holder
  - { name: chief, priority: 200 }
  - { name: deputy, priority: 100 }
  - { name: waiter, count: 48 }
radio: { wifi: 802.11a }

timeline:
  - { at: 1s, peer: holder, do: transmit, source: none }
  - { at: 10s, peer: [chief, deputy, waiter], do: transmit, source: none, queue: true }
  - { at: 26s, peer: holder, do: stop }
  - { at: 28s, peer: waiter7, do: alert }

expect:
  - { that: airtime, of: control, after: 15s, before: 25s, atMost: 5% }
  - { that: transmitters, at: 27.9s, are: [chief] }
  - { that: status, at: 27.9s, peers: deputy, group: ops, match: { queue: [{ name: deputy }] } }
  - { that: event, peers: waiter7, match: { type: transmit-granted }, after: 28s, before: 29s }
  - { that: transmitters, are: [waiter7] }
  - { that: event, match: { type: peer-overdue }, never: true }
