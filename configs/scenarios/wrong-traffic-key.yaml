# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: With a wrong traffic key, silence is played and never noise
agents:
  alice:
    test_keys: traffic
    steps:
      - call: bob
      - play: reply
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
  bob:
    test_keys: wrong-traffic
    steps:
      - answer
      - {expect: muted, error: wrong end-to-end key}
      - {expect: speech, exactly: reply, missing: 100%}
