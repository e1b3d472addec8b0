# yaml-language-server: $schema=scenario.schema.json
version: 1
name: Requests wait in the queue by priority
variables: {group: fire}
settings: {groups: $group}
agents:
  alice:
    steps:
      - register
      - meet: ready
      - {call: $group, kind: prearranged}
      - meet: up
      - press
      - expect: floor_granted
      - meet: taken
      - meet: two-wait
      - release
      - {expect: floor_taken, granted_party: carol}
      - {expect: floor_taken, granted_party: bob}
      - expect: floor_idle
  bob:
    steps:
      - register
      - meet: ready
      - answer
      - meet: up
      - meet: taken
      - press
      - {expect: queue_position_info, position: 1}
      - meet: one-waits
      - meet: overtaken
      - ask_position
      - {expect: queue_position_info, position: 2}
      - meet: two-wait
      - expect: floor_granted
      - release
  carol: # whose priority is higher
    steps:
      - register
      - meet: ready
      - answer
      - meet: up
      - meet: one-waits
      - press
      - {expect: queue_position_info, position: 1}
      - meet: overtaken
      - expect: floor_granted
      - release
