# yaml-language-server: $schema=scenario.schema.json
version: 1
name: With a wrong traffic key, silence is played and never noise
agents:
  alice:
    test_keys: traffic
    steps:
      - call: bob
      - play: reply
  bob:
    test_keys: wrong-traffic
    steps:
      - answer
      - {expect: muted, error: wrong end-to-end key}
      - {expect: speech, exactly: reply, missing: 100%}
