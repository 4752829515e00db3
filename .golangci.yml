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
        pure:
          list-mode: strict
          files: ["**/internal/clock/*.go", "!$test"]
          allow: [$gostd]
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    forbidigo:
      forbid:
        - pattern: ^time\.(Now|Since|Sleep)$
          msg: time is passed in to the clock model
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      - linters: [forbidigo]
        path-except: ^internal/clock/
      # It is about code that cgo generates.
      - linters: [gocritic]
        path: ^internal/gstc/
        text: dupSubExpr

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [genlock]
