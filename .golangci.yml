version: "2"
run:
  build-tags: [kernel, long]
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
      # The layers, from the bottom up. Each may import only those before it.
      rules:
        can:
          files: ["**/can/*.go", "!$test"]
          deny:
            - {pkg: github.com/canwarden/canwarden, desc: can imports nothing of ours}
        support:
          files: ["**/internal/support/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: support imports only the layers below it}
          allow:
            - github.com/canwarden/canwarden/internal/support
        numeric:
          files: ["**/internal/numeric/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: numeric imports only the layers below it}
          allow:
            - github.com/canwarden/canwarden/internal/support
            - github.com/canwarden/canwarden/internal/numeric
        source:
          files: ["**/internal/source/**", "**/canlog/**", "!**/bustest/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: source imports only the layers below it}
          allow:
            - github.com/canwarden/canwarden/internal/support
            - github.com/canwarden/canwarden/internal/numeric
            - github.com/canwarden/canwarden/internal/source
        vehicle:
          files: ["**/internal/vehicle/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: vehicle imports only the layers below it}
          allow:
            - github.com/canwarden/canwarden/internal/support
            - github.com/canwarden/canwarden/internal/numeric
            - github.com/canwarden/canwarden/internal/source
            - github.com/canwarden/canwarden/internal/vehicle
        detector:
          files: ["**/internal/detector/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: detector imports only the layers below it}
            - {pkg: os$, desc: detectors know no files}
            - {pkg: github.com/canwarden/canwarden/canlog, desc: detectors know no files}
          allow:
            - github.com/canwarden/canwarden/internal/support
            - github.com/canwarden/canwarden/internal/numeric
            - github.com/canwarden/canwarden/internal/vehicle
            - github.com/canwarden/canwarden/internal/detector
        pipeline:
          files: ["**/internal/pipeline/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: pipeline imports only the layers below it}
          allow:
            - github.com/canwarden/canwarden/internal/support
            - github.com/canwarden/canwarden/internal/numeric
            - github.com/canwarden/canwarden/internal/source
            - github.com/canwarden/canwarden/internal/vehicle
            - github.com/canwarden/canwarden/internal/detector
            - github.com/canwarden/canwarden/internal/pipeline
        output:
          files: ["**/internal/output/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: output imports only the layers below it}
          allow:
            - github.com/canwarden/canwarden/internal/support
            - github.com/canwarden/canwarden/internal/numeric
            - github.com/canwarden/canwarden/internal/source
            - github.com/canwarden/canwarden/internal/vehicle
            - github.com/canwarden/canwarden/internal/detector
            - github.com/canwarden/canwarden/internal/pipeline
            - github.com/canwarden/canwarden/internal/output
        lab:
          files: ["**/internal/lab/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: lab imports only the layers below it}
          allow:
            - github.com/canwarden/canwarden/internal/support
            - github.com/canwarden/canwarden/internal/numeric
            - github.com/canwarden/canwarden/internal/source
            - github.com/canwarden/canwarden/internal/vehicle
            - github.com/canwarden/canwarden/internal/detector
            - github.com/canwarden/canwarden/internal/pipeline
            - github.com/canwarden/canwarden/internal/output
            - github.com/canwarden/canwarden/internal/lab
        report:
          files: ["**/internal/report/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: report imports only the layers below it}
          allow:
            - github.com/canwarden/canwarden/internal/support
            - github.com/canwarden/canwarden/internal/numeric
            - github.com/canwarden/canwarden/internal/source
            - github.com/canwarden/canwarden/internal/vehicle
            - github.com/canwarden/canwarden/internal/detector
            - github.com/canwarden/canwarden/internal/pipeline
            - github.com/canwarden/canwarden/internal/output
            - github.com/canwarden/canwarden/internal/lab
            - github.com/canwarden/canwarden/internal/report
        live:
          files: ["**/internal/live/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: live imports only the layers below it}
          allow:
            - github.com/canwarden/canwarden/internal/support
            - github.com/canwarden/canwarden/internal/numeric
            - github.com/canwarden/canwarden/internal/source
            - github.com/canwarden/canwarden/internal/vehicle
            - github.com/canwarden/canwarden/internal/detector
            - github.com/canwarden/canwarden/internal/pipeline
            - github.com/canwarden/canwarden/internal/output
            - github.com/canwarden/canwarden/internal/lab
            - github.com/canwarden/canwarden/internal/report
            - github.com/canwarden/canwarden/internal/live
        fleet:
          files: ["**/internal/fleet/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/canwarden/canwarden/internal/, desc: fleet imports only the layers below it}
          allow:
            - github.com/canwarden/canwarden/internal/support
            - github.com/canwarden/canwarden/internal/numeric
            - github.com/canwarden/canwarden/internal/source
            - github.com/canwarden/canwarden/internal/vehicle
            - github.com/canwarden/canwarden/internal/detector
            - github.com/canwarden/canwarden/internal/pipeline
            - github.com/canwarden/canwarden/internal/output
            - github.com/canwarden/canwarden/internal/lab
            - github.com/canwarden/canwarden/internal/report
            - github.com/canwarden/canwarden/internal/live
            - github.com/canwarden/canwarden/internal/fleet
        nats:
          files: ["!**/internal/fleet/**", "!**/internal/cli/**", "!**/bench/**", "!$test"]
          deny:
            - {pkg: github.com/nats-io, desc: only the fleet needs NATS}
            - {pkg: github.com/canwarden/canwarden/internal/fleet, desc: the library does without the fleet}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/canwarden/canwarden]
