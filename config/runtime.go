package config

// Runtime holds the runtime.* keys.
type Runtime struct {
	GOMAXPROCS int // 0 leaves Go's default
}

func (r *Runtime) keys() []key {
	return []key{{
		name:  "runtime.gomaxprocs",
		help:  "most CPUs that the daemon runs on at once, or 0 for Go's default",
		value: integer(&r.GOMAXPROCS, 1, 0, 1024),
	}}
}
