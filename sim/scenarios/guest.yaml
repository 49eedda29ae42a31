version: 1
description: A gateway of another agency enrols with a manager's code, and its video reaches the team
duration: 12s

peers:
  - { name: chief, may: [manage, alert, emergency] }
  - alice
  - engine7

timeline:
  - { at: 1s, peer: engine7, do: enrol, by: chief }
  - { at: 7s, peer: engine7, do: transmit, for: 3s }

expect:
  - { that: event, peers: [chief, alice], match: { type: guest-admitted, name: engine7 } }
  - { that: frames-intact, from: engine7, peers: [chief, alice], atLeast: 99% }
