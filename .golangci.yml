version: "2"
run:
  build-tags: [kernel]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    gocognit:
      min-complexity: 30
    misspell:
      locale: ""
    nolintlint:
      require-explanation: true
      require-specific: true
    errcheck:
      # A failed write to the terminal has nobody left to tell, and buffered
      # writers keep their error for Flush.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    depguard:
      rules:
        can:
          files: ["**/can/*.go", "!$test"]
          deny:
            - {pkg: github.com/canwarden/canwarden, desc: can imports nothing of ours}
        sources:
          files: ["**/canlog/**", "**/internal/source/format/**", "**/internal/source/bus/**", "**/internal/vehicle/signal/**", "**/internal/vehicle/trainset/**", "**/internal/vehicle/catalog/**", "!$test"]
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/detector, desc: frames flow from sources to detectors}
            - {pkg: github.com/canwarden/canwarden/internal/pipeline/incident, desc: frames flow from sources to incidents}
            - {pkg: github.com/canwarden/canwarden/internal/output, desc: frames flow from sources to outputs}
        detectors:
          files: ["**/internal/detector/**", "!$test"]
          deny:
            - {pkg: os$, desc: detectors know no files}
            - {pkg: github.com/canwarden/canwarden/canlog, desc: detectors know neither files nor labels}
            - {pkg: github.com/canwarden/canwarden/internal/source/format, desc: detectors know neither files nor labels}
            - {pkg: github.com/canwarden/canwarden/internal/pipeline/incident, desc: findings flow from detectors to incidents}
            - {pkg: github.com/canwarden/canwarden/internal/output, desc: findings flow from detectors to outputs}
        detection:
          files: ["**/internal/pipeline/incident/**", "**/internal/pipeline/engine/**", "**/internal/pipeline/model/**", "!$test"]
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/output, desc: incidents flow to outputs}
            - {pkg: github.com/canwarden/canwarden/internal/lab, desc: the laboratory builds on detection}
        fleet:
          files: ["!**/internal/fleet/**", "!**/internal/cli/**", "!**/bench/**", "!$test"]
          deny:
            - {pkg: github.com/nats-io, desc: only the fleet needs NATS}
            - {pkg: github.com/canwarden/canwarden/internal/fleet, desc: the library and detection do without the fleet}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/canwarden/canwarden]
