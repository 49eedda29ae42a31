version: 1
description: A routine stream yields the channel to an emergency, and takes it back afterwards

peers: [routine, mayday, post]
radio: { channel: 1200kbit/s }

timeline:
  - { at: 1s, peer: routine, do: transmit, for: 24s }
  - { at: 4s, peer: mayday, do: transmit, for: 13s, emergency: true }

expect:
  - { that: frames-intact, from: mayday, peers: post, after: 6s, atLeast: 99% }
  - { that: longest-freeze, from: routine, peers: post, atMost: 4s }
  - { that: frames-intact, from: routine, peers: post, after: 22s, atLeast: 100% }
  - { that: access-time, atMost: 2s }
