version: "2"

run:
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - exhaustive
    - gocognit
    - gocritic
    - intrange
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - thelper
    - unconvert
    - unparam
    - usetesting
    - wastedassign
  settings:
    # Imports run downward (docs/architecture.md). Each level denies those above it. Tests may import anything.
    depguard:
      rules:
        product:
          files: ["!$test", "!**/internal/testkit/**", "!${config-path}/bench/**"]
          deny: [{pkg: github.com/tetraphone/tetraphone/internal/testkit, desc: it is only for tests and benchmarks}]
        appkit:
          files: ["!$test", "**/internal/appkit/**"]
          deny: [&app {pkg: github.com/tetraphone/tetraphone/internal/app/}]
        ua:
          files: ["!$test", "${config-path}/ua/**"]
          deny: [*app, &appkit {pkg: github.com/tetraphone/tetraphone/internal/appkit/}]
        signalling:
          files: ["!$test", "**/internal/signalling/**"]
          deny: [*app, *appkit, &ua {pkg: github.com/tetraphone/tetraphone/ua}]
        sipstack:
          files: ["!$test", "**/internal/signalling/{sipstack,siptext}/**"]
          deny: [{pkg: github.com/tetraphone/tetraphone/internal/signalling/mcptt, desc: MCPTT is built on SIP}]
        media:
          files: ["!$test", "${config-path}/media/*.go"]
          deny: [*app, *appkit, *ua, &signalling {pkg: github.com/tetraphone/tetraphone/internal/signalling/}]
        relay:
          files: ["!$test", "**/internal/app/lab/{relay,iwf}/**"]
          deny: [*appkit, *ua, *signalling, {pkg: github.com/tetraphone/tetraphone/internal/app/lab$}]
        mediaplane:
          files: ["!$test", "**/internal/mediaplane/**"]
          deny: [*app, *appkit, *ua, *signalling, &media {pkg: github.com/tetraphone/tetraphone/media$}]
        resources:
          files: ["!$test", "**/internal/{keys,speech,network}/**"]
          deny: [*app, *appkit, *ua, *signalling, *media, &mediaplane {pkg: github.com/tetraphone/tetraphone/internal/mediaplane/}]
        standards:
          files: ["!$test", "${config-path}/{floor,e2ee,codec,audio,media/payload,media/srtpkey}/**"]
          deny:
            - *app
            - *appkit
            - *ua
            - *signalling
            - *media
            - *mediaplane
            - pkg: github.com/tetraphone/tetraphone/internal/keys/
            - pkg: github.com/tetraphone/tetraphone/internal/speech/
            - pkg: github.com/tetraphone/tetraphone/internal/network/
        base:
          files: ["!$test", "**/internal/base/**"]
          allow: [github.com/tetraphone/tetraphone/internal/base/]
          deny: [{pkg: github.com/tetraphone/tetraphone/}]
          list-mode: lax
    exhaustive:
      default-signifies-exhaustive: true
    gocognit:
      min-complexity: 25
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling
    rules:
      # avo is made to be imported with a dot, so that generators read like assembly.
      - source: '^\t\. "github.com/mmcloughlin/avo/'
        linters: [revive, staticcheck]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable:
    - gofumpt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - github.com/tetraphone/tetraphone
