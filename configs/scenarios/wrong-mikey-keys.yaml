# yaml-language-server: $schema=scenario.schema.json
version: 1
name: Keys from another KMS are refused by the server and by a phone
agents:
  alice:
    test_keys: wrong-mikey
    steps:
      - register:
        status: 488
        warning: 136
  bob:
    test_keys: wrong-mikey
    steps:
      - {call: carol, status: 488, warning: 136}
  carol:
    test_keys: mikey
    steps:
      - {expect: refused, status: 488}
      - {expect_no: incoming, for: 100ms}
