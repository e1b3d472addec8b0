# yaml-language-server: $schema=scenario.schema.json
version: 1
name: Two phones and no server, keyed by MIKEY-SAKKE
settings: {test_keys: mikey, e2ee: required}
agents:
  alice:
    steps:
      - call: bob
      - {expect: call, format: bb, keying: mikey-pck, e2ee: on, verified: bob}
      - play: check
      - expect: floor_granted
      # A busy machine makes frames late. Without "missing", every one must be played.
      - {expect: speech, exactly: reply, encrypted: on, missing: ..50%}
      - hang_up
  bob:
    steps:
      - answer
      - {expect: call, focus: on, verified: alice}
      - {expect: speech, exactly: check, encrypted: on, missing: ..50%}
      - play: reply
      - {expect: ended, by_peer: on}
