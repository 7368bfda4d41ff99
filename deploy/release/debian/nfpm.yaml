# The Debian package. deploy/release sets the variables, and TREE is an unpacked archive.
name: canwarden
arch: ${ARCH}
version: ${VERSION}
section: net
priority: optional
maintainer: The canwarden maintainers
homepage: https://github.com/canwarden/canwarden
license: Apache-2.0
description: |
  intrusion detector for vehicle CAN buses
  canwarden learns a vehicle from a few minutes of ordinary driving, with no DBC
  and no labels. It then watches a log or a live bus, and says which message was
  attacked, when, how, and on what evidence.
recommends: [ca-certificates, procps]
suggests: [can-utils]
umask: 0o022
contents:
  - {src: "${TREE}/canwarden", dst: /usr/bin/canwarden, expand: true, file_info: {mode: 0o755}}
  - {src: "${TREE}/man/", dst: /usr/share/man/man1, expand: true}
  - {src: "${TREE}/completions/canwarden.bash", dst: /usr/share/bash-completion/completions/canwarden, expand: true}
  - {src: "${TREE}/completions/_canwarden", dst: /usr/share/zsh/vendor-completions/_canwarden, expand: true}
  - {src: "${TREE}/completions/canwarden.fish", dst: /usr/share/fish/vendor_completions.d/canwarden.fish, expand: true}
  - {src: deploy/*.service, dst: /usr/lib/systemd/system/}
  - {src: deploy/*.path, dst: /usr/lib/systemd/system/}
  - {src: deploy/canwarden.sysusers, dst: /usr/lib/sysusers.d/canwarden.conf}
  - {src: deploy/60-canwarden.rules, dst: /usr/lib/udev/rules.d/60-canwarden.rules}
  - {src: deploy/*.toml, dst: /etc/canwarden/, type: config|noreplace}
  - {src: "${TREE}/docs/", dst: /usr/share/doc/canwarden/docs, expand: true}
  # 80-can.network is only among these samples, since it would take over every CAN interface.
  - {src: "${TREE}/deploy/", dst: /usr/share/doc/canwarden/deploy, expand: true}
  - {src: "${TREE}/THIRD-PARTY-NOTICES", dst: /usr/share/doc/canwarden/THIRD-PARTY-NOTICES, expand: true}
  - {src: README.md, dst: /usr/share/doc/canwarden/README.md}
  - {src: LICENSE, dst: /usr/share/doc/canwarden/copyright}
scripts:
  postinstall: deploy/release/debian/postinst
  preremove: deploy/release/debian/prerm
  postremove: deploy/release/debian/postrm
