version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocritic
    - lll
    - misspell
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    depguard:
      rules:
        bindings:
          files: ["!**/elements/**", "!**/pipeline/**", "!**/cmd/plugin/**"]
          deny:
            - pkg: github.com/go-gst
              desc: go-gst stays inside elements and pipeline
        clock:
          list-mode: lax
          files: ["**/internal/clock/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/clock/doc.go}]
          allow:
            - genlock/internal/clock
            - genlock/internal/durable
            - genlock/internal/sock
        media:
          list-mode: lax
          files: ["**/internal/media/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/media/doc.go}]
          allow:
            - genlock/internal/media
            - genlock/internal/media/box
        ingest:
          list-mode: lax
          files: ["**/internal/ingest/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/ingest/doc.go}]
          allow:
            - genlock/internal/ingest
            - genlock/internal/clock
            - genlock/internal/media
            - genlock/internal/timetext
            - genlock/config
        storage:
          list-mode: lax
          files: ["**/internal/storage/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/storage/doc.go}]
          allow:
            - genlock/internal/storage
            - genlock/internal/clock
            - genlock/internal/media
            - genlock/internal/timetext
            - genlock/config
        gst:
          list-mode: lax
          files: ["**/internal/gst/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/gst/doc.go}]
          allow:
            - genlock/internal/gst
            - genlock/internal/clock
            - genlock/internal/media
            - genlock/internal/ingest
            - genlock/internal/storage
        playback:
          list-mode: lax
          files: ["**/internal/playback/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/playback/doc.go}]
          allow:
            - genlock/internal/playback
            - genlock/internal/admit
            - genlock/internal/clock
            - genlock/internal/ingest/receiver
            - genlock/internal/sock
            - genlock/internal/media
            - genlock/internal/storage
            - genlock/internal/timetext
        monitor:
          list-mode: lax
          files: ["**/internal/monitor/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/monitor/doc.go}]
          allow:
            - genlock/internal/monitor
            - genlock/internal/clock
            - genlock/internal/media
            - genlock/internal/storage
            - genlock/config
        lab:
          list-mode: lax
          files: ["**/internal/lab/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/lab/doc.go}]
          allow:
            - genlock/internal/lab
            - genlock/internal/admit
            - genlock/internal/clock
            - genlock/internal/media
            - genlock/internal/ingest
            - genlock/internal/storage
            - genlock/internal/playback/replay
            - genlock/internal/monitor
            - genlock/internal/timetext
            - genlock/config
        web:
          list-mode: lax
          files: ["**/internal/web/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/web/doc.go}]
          allow:
            - genlock/internal/web
            - genlock/internal/admit
            - genlock/internal/clock
            - genlock/internal/media
            - genlock/internal/storage
            - genlock/internal/playback
            - genlock/internal/monitor
            - genlock/internal/chart
            - genlock/config
        cluster:
          list-mode: lax
          files: ["**/internal/cluster/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/cluster/doc.go}]
          allow:
            - genlock/internal/cluster
            - genlock/internal/admit
            - genlock/internal/clock
            - genlock/internal/monitor
            - genlock/internal/playback
            - genlock/internal/storage
            - genlock/config
        sim:
          list-mode: lax
          files: ["**/internal/sim/**", "!$test"]
          deny: [{pkg: genlock/, desc: see internal/sim/doc.go}]
          allow:
            - genlock/internal/sim
            - genlock/internal/clock
            - genlock/internal/media
            - genlock/internal/storage
        leaves:
          files: ["**/internal/admit/**", "**/internal/schedule/**", "**/internal/timetext/**", "**/internal/version/**", "!$test"]
          deny: [{pkg: genlock/, desc: these packages import nothing of ours}]
        elements:
          files: ["**/elements/**", "!$test"]
          deny: [{pkg: genlock/pipeline, desc: pipelines are built from elements}]
        pure:
          list-mode: strict
          files:
            - "**/internal/clock/hindsight/*.go"
            - "**/internal/clock/model/*.go"
            - "**/internal/clock/settle/*.go"
            - "!$test"
          allow: [$gostd, genlock/internal/clock/hindsight, genlock/internal/clock/model]
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    forbidigo:
      forbid:
        - pattern: ^time\.(Now|Since|Sleep)$
          msg: time is passed in to the clock model
    lll:
      line-length: 120
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      - linters: [forbidigo]
        path-except: ^internal/(clock/(hindsight|model|settle)|storage/retention)/
      # It is about code that cgo generates.
      - linters: [gocritic]
        path: ^internal/gst/gstc/
        text: dupSubExpr

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [genlock]
