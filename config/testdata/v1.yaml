# A file as the first release reads it. Later releases must read it the same.
path:
  procfs: /host/proc
  sysfs: /host/sys
  runtime: /run/café
  governor: /run/gov
sample:
  interval: 250ms
  slow-interval: 5s
  source: portable
burst:
  threshold: 0.75
metrics:
  per-cpu: false
  node-prefix: my_node
web:
  listen-address: [":9100", "[::1]:0"]
  telemetry-path: /cpu/metrics
  config.file: /etc/web.yaml
  systemd-socket: true
  max-requests: 0
  enable-pprof: true
log:
  level: debug
  format: json
runtime.gomaxprocs: 0
groups:
  - name: web
    process: [nginx, "a, (b)"]
  - name: "true"
    process: java
    cmdline: '-jar \S*billing\.jar: #1'
  - name: units
    cgroup: /system.slice//*.service/
    per-cgroup: true
