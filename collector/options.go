package collector

import (
	"log/slog"
	"time"
)

// Limits on [Options.Interval] and [Options.SlowInterval].
const (
	MinInterval = 10 * time.Millisecond
	MaxInterval = time.Minute
)

// A Source is a way of reading CPU times.
type Source string

// The sources of CPU times.
const (
	Auto     Source = "auto"     // Procfs on Linux, Portable elsewhere
	Procfs   Source = "procfs"   // /proc/stat, with the slow sources beside it
	Portable Source = "portable" // gopsutil; kern.cpustats on OpenBSD
)

// Options configures a Collector. Start from [DefaultOptions].
type Options struct {
	Procfs string // where procfs is mounted
	Sysfs  string // where sysfs is mounted
	// Runtime is the folder that holds the segment. If it is empty, the
	// snapshots stay in this process's memory.
	Runtime string
	Source  Source

	Interval     time.Duration // between samples of CPU times
	SlowInterval time.Duration // between samples of everything else; at least Interval is used
	Threshold    float64       // the busy ratio, above 0 and up to 1, from which a window is saturated

	Logger *slog.Logger // nil discards
}

// DefaultOptions returns the daemon's defaults.
func DefaultOptions() Options {
	return Options{
		Procfs:       "/proc",
		Sysfs:        "/sys",
		Runtime:      "/run/cpstatd",
		Source:       Auto,
		Interval:     100 * time.Millisecond,
		SlowInterval: time.Second,
		Threshold:    0.9,
	}
}
