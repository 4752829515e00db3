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
        # The order of imports, from the bottom up. docs/design/architecture.md has it as a table.
        leaves:
          list-mode: lax
          files: ["**/internal/{admit,auth,chart,durable,freeport,rtspurl,schedule,secret,spreadsheet,timetext,version,volume,wait}/*.go", "!$test"]
          deny: [{pkg: genlock/, desc: leaves import only other leaves}]
          allow: [genlock/internal/durable, genlock/internal/secret, genlock/internal/volume, genlock/internal/wait]
        clock:
          files: ["**/internal/clock/**", "!$test"]
          deny: [
            {pkg: genlock/internal/media}, {pkg: genlock/internal/sock}, {pkg: genlock/internal/ingest},
            {pkg: genlock/internal/storage}, {pkg: genlock/internal/gst}, {pkg: genlock/internal/monitor},
            {pkg: genlock/internal/sim}, {pkg: genlock/internal/playback}, {pkg: genlock/internal/cluster},
            {pkg: genlock/internal/lab}, {pkg: genlock/internal/web},
          ]
        media:
          files: ["**/internal/media/**", "!$test"]
          deny: [
            {pkg: genlock/internal/clock}, {pkg: genlock/internal/sock}, {pkg: genlock/internal/ingest},
            {pkg: genlock/internal/storage}, {pkg: genlock/internal/gst}, {pkg: genlock/internal/monitor},
            {pkg: genlock/internal/sim}, {pkg: genlock/internal/playback}, {pkg: genlock/internal/cluster},
            {pkg: genlock/internal/lab}, {pkg: genlock/internal/web},
          ]
        sock:
          files: ["**/internal/sock/**", "!$test"]
          deny: [
            {pkg: genlock/internal/media}, {pkg: genlock/internal/ingest}, {pkg: genlock/internal/storage},
            {pkg: genlock/internal/gst}, {pkg: genlock/internal/monitor}, {pkg: genlock/internal/sim},
            {pkg: genlock/internal/playback}, {pkg: genlock/internal/cluster}, {pkg: genlock/internal/lab},
            {pkg: genlock/internal/web},
          ]
        ingest:
          files: ["**/internal/ingest/**", "!$test"]
          deny: [
            {pkg: genlock/internal/storage}, {pkg: genlock/internal/gst}, {pkg: genlock/internal/monitor},
            {pkg: genlock/internal/sim}, {pkg: genlock/internal/playback}, {pkg: genlock/internal/cluster},
            {pkg: genlock/internal/lab}, {pkg: genlock/internal/web},
          ]
        storage:
          files: ["**/internal/storage/**", "!$test"]
          deny: [
            {pkg: genlock/internal/sock}, {pkg: genlock/internal/ingest}, {pkg: genlock/internal/gst},
            {pkg: genlock/internal/monitor}, {pkg: genlock/internal/sim}, {pkg: genlock/internal/playback},
            {pkg: genlock/internal/cluster}, {pkg: genlock/internal/lab}, {pkg: genlock/internal/web},
          ]
        gst:
          files: ["**/internal/gst/**", "!$test"]
          deny: [
            {pkg: genlock/internal/sock}, {pkg: genlock/internal/monitor}, {pkg: genlock/internal/sim},
            {pkg: genlock/internal/playback}, {pkg: genlock/internal/cluster}, {pkg: genlock/internal/lab},
            {pkg: genlock/internal/web},
          ]
        monitor:
          files: ["**/internal/monitor/**", "!$test"]
          deny: [
            {pkg: genlock/internal/sock}, {pkg: genlock/internal/ingest}, {pkg: genlock/internal/gst},
            {pkg: genlock/internal/sim}, {pkg: genlock/internal/playback}, {pkg: genlock/internal/cluster},
            {pkg: genlock/internal/lab}, {pkg: genlock/internal/web},
          ]
        sim:
          files: ["**/internal/sim/**", "!$test"]
          deny: [
            {pkg: genlock/internal/ingest}, {pkg: genlock/internal/gst}, {pkg: genlock/internal/monitor},
            {pkg: genlock/internal/playback}, {pkg: genlock/internal/cluster}, {pkg: genlock/internal/lab},
            {pkg: genlock/internal/web},
          ]
        playback:
          list-mode: lax
          allow: [genlock/internal/ingest/receiver]
          files: ["**/internal/playback/**", "!$test"]
          deny: [
            {pkg: genlock/internal/ingest}, {pkg: genlock/internal/gst}, {pkg: genlock/internal/monitor},
            {pkg: genlock/internal/sim}, {pkg: genlock/internal/cluster}, {pkg: genlock/internal/lab},
            {pkg: genlock/internal/web},
          ]
        cluster:
          files: ["**/internal/cluster/**", "!$test"]
          deny: [
            {pkg: genlock/internal/media}, {pkg: genlock/internal/ingest}, {pkg: genlock/internal/gst},
            {pkg: genlock/internal/sim}, {pkg: genlock/internal/lab}, {pkg: genlock/internal/web},
          ]
        lab:
          list-mode: lax
          allow: [genlock/internal/playback/replay]
          files: ["**/internal/lab/**", "!$test"]
          deny: [
            {pkg: genlock/internal/sock}, {pkg: genlock/internal/gst}, {pkg: genlock/internal/sim},
            {pkg: genlock/internal/playback}, {pkg: genlock/internal/cluster}, {pkg: genlock/internal/web},
          ]
        web:
          files: ["**/internal/web/**", "!$test"]
          deny: [
            {pkg: genlock/internal/sock}, {pkg: genlock/internal/ingest}, {pkg: genlock/internal/gst},
            {pkg: genlock/internal/sim}, {pkg: genlock/internal/cluster}, {pkg: genlock/internal/lab},
          ]
        internal:
          files: ["**/internal/{clock,media,sock,ingest,storage,gst,monitor,sim,playback,cluster,lab,web}/**", "!$test"]
          deny:
            - {pkg: genlock/config, desc: take the values that are needed}
            - {pkg: genlock/elements}
            - {pkg: genlock/pipeline}
            - {pkg: genlock/recorder}
            - {pkg: genlock/internal/testkit, desc: it is for tests}
        config:
          list-mode: lax
          files: ["**/config/*.go", "!$test"]
          deny: [{pkg: genlock/, desc: config imports only leaves}]
          allow: [
            genlock/internal/auth, genlock/internal/rtspurl, genlock/internal/schedule, genlock/internal/secret,
            genlock/internal/timetext,
          ]
        elements:
          files: ["**/elements/**", "!$test"]
          deny: [{pkg: genlock/config}, {pkg: genlock/pipeline}, {pkg: genlock/recorder}]
        pipelines:
          files: ["**/pipeline/{camera,internal,playback}/**", "!$test"]
          deny: [
            {pkg: genlock/recorder}, {pkg: genlock/internal/cluster}, {pkg: genlock/internal/web},
          ]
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
