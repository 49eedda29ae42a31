version: 1
description: Command passes from one member to another, and a call to the role reaches whoever has it
duration: 12s

peers:
  - { name: chief, aliases: [incident-commander] }
  - { name: deputy, aliases: [incident-commander] }
  - alice

timeline:
  - { at: 0.5s, peer: alice, do: alias, take: incident-commander, refused: true }
  - { at: 0.5s, peer: chief, do: alias, take: incident-commander }
  - { at: 5s, peer: alice, do: call, user: incident-commander, returns: { call: { name: chief } } }
  - { at: 6s, peer: deputy, do: alias, take: incident-commander, returns: { from: chief } }
  - {
      at: 11s,
      peer: alice,
      do: call,
      user: incident-commander,
      returns: { call: { name: deputy } },
    }

expect:
  - { that: event, match: { type: alias-taken, name: deputy }, count: 1 }
  - { that: event, peers: chief, match: { type: alias-dropped, name: chief, to: deputy }, count: 1 }
