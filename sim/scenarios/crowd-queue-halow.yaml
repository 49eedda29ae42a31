version: 1
description: Fifty members queue on HaLow within 5% of the channel, and a mayday does not wait
duration: 57s

groups: [{ name: ops, maxTransmitters: 1 }]
peers:
  - holder
  - { name: chief, priority: 200 }
  - { name: deputy, priority: 100 }
  - { name: waiter, count: 48 }
radio: { wifi: halow, multicastRate: 3900kbit/s }
everyPeer: { linkKbps: 3900 }

timeline:
  - { at: 1s, peer: holder, do: transmit, source: none }
  # By now the members have finished introducing themselves.
  - { at: 40s, peer: [chief, deputy, waiter], do: transmit, source: none, queue: true }
  - { at: 53s, peer: holder, do: stop }
  - { at: 55s, peer: waiter7, do: alert }

expect:
  - { that: airtime, of: control, after: 42s, before: 52s, atMost: 5% }
  - { that: transmitters, at: 54.9s, are: [chief] }
  - { that: status, at: 54.9s, peers: deputy, group: ops, match: { queue: [{ name: deputy }] } }
  - { that: event, peers: waiter7, match: { type: transmit-granted }, after: 55s, before: 56s }
  - { that: transmitters, are: [waiter7] }
  - { that: event, match: { type: peer-overdue }, never: true }
