# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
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
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
      - meet: taken
      - meet: two-wait
      - release
      - {expect: floor_taken, granted_party: carol}
      - {expect: speech, from: carol, like: reply, missing: 0%, except: stolen, mouth_to_ear: ..300ms}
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
      - play: reply
      - release
