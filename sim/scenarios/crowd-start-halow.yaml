version: 1
description: Fifty peers start together on HaLow, and meet in one call within 5% of the channel
duration: 40s

peers: 50
radio: { wifi: halow, multicastRate: 3900kbit/s }
everyPeer: { linkKbps: 3900 }

timeline:
  - { at: 1s, peer: peer1, do: announce }

expect:
  - { that: airtime, of: control, before: 10s, atMost: 5% }
  - { that: same-call }
  - { that: event, match: { type: peer-found }, count: 49 }
  - { that: event, match: { type: peer-overdue }, never: true }
  - { that: status, match: { unheardBy: [] } }
