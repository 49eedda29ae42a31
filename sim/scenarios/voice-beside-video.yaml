version: 1
description: A talk at a fifth of loss, while two cameras want more than the channel has
duration: 40s

radio: { channel: 3Mbit/s }
links: [{ loss: 20%, delay: 2ms }]
peers: [helmet, drone, commander, crew]

timeline:
  # Once anyone has talked, video keeps the queue short. The very first talk may meet a long one.
  - { at: 0.5s, peer: crew, do: talk, for: 0.4s }
  - { at: 1s, peer: [helmet, drone], do: transmit, rate: 2Mbit/s, for: 38s }
  - { at: 8s, peer: commander, do: talk, for: 30s }

expect:
  - { that: transmitters, at: 30s, are: [helmet, drone] }
  - { that: voice-in-time, from: commander, within: 150ms, atLeast: 99% }
