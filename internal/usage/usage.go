// Package usage accounts for the CPU that named groups of processes and cgroups
// have used.
//
// It has no clock of its own: [Tracker.Tick] wakes one goroutine for processes
// and one for cgroups, each of which exists only while it has groups. Those do
// all the reading, so a read that hangs holds up neither Tick nor [Tracker.Read].
package usage

import (
	"cmp"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cpstatd/cpstatd/config"
)

// A Reading is the state of one group, or of one cgroup of a per-cgroup group.
type Reading struct {
	Group  string
	Cgroup string // its path, in a per-cgroup group; may hold any bytes

	Usage
	Members int     // living processes
	Peak    float64 // cgroups: most cores used in a fast window of the trailing minute

	IsCgroup bool // Peak and the throttling counters have a meaning
	HasRun   bool
	HasWait  bool
}

// A Status says whether a group's last scan was recent and met no fault.
type Status struct {
	Group string
	Up    bool
}

// A Report covers every group. The zero value is ready to be filled, and filling
// it again reuses its memory.
type Report struct {
	Statuses []Status
	Readings []Reading // none for a group whose last scan is stale
}

// A Tracker keeps the accounts of the configured groups. Its methods are safe
// for concurrent use.
type Tracker struct {
	logger *slog.Logger

	mu                 sync.Mutex // serializes Configure and Close
	closed             bool
	processes, cgroups atomic.Pointer[worker]
}

// New returns a Tracker without groups. A nil logger discards.
func New(logger *slog.Logger) *Tracker {
	return &Tracker{logger: cmp.Or(logger, slog.New(slog.DiscardHandler))}
}

// Configure applies the groups and the sampling intervals of cfg, which must
// have passed [config.Load]'s checks, and starts a scan. A group that keeps its
// name and kind keeps its totals. The paths in cfg must be the same each time.
func (t *Tracker) Configure(cfg config.Config) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return
	}
	opts := cfg.Collector()
	byProcess := plan{fast: opts.Interval, slow: opts.SlowInterval}
	byCgroup := byProcess
	for _, g := range cfg.Groups {
		if len(g.Cgroups) > 0 {
			byCgroup.groups = append(byCgroup.groups, g)
		} else {
			byProcess.groups = append(byProcess.groups, g)
		}
	}
	t.assign(&t.processes, byProcess, func() scanner { return newProcessScanner(opts.Procfs) })
	t.assign(&t.cgroups, byCgroup, func() scanner { return newCgroupScanner(opts.Sysfs) })
}

// assign starts, replans or stops the worker in a slot.
func (t *Tracker) assign(slot *atomic.Pointer[worker], p plan, newScanner func() scanner) {
	switch w := slot.Load(); {
	case len(p.groups) == 0:
		slot.Swap(nil).stop()
	case w == nil:
		slot.Store(startWorker(newScanner(), p, t.logger))
	default:
		w.replan(p)
	}
}

// Tick must be called once every sample.interval. It neither blocks nor
// allocates, and without groups it is two atomic loads.
func (t *Tracker) Tick() {
	t.cgroups.Load().tick()
	t.processes.Load().tick()
}

// Read fills dst from memory, without waiting for a scan.
func (t *Tracker) Read(dst *Report) {
	dst.Statuses, dst.Readings = dst.Statuses[:0], dst.Readings[:0]
	t.processes.Load().report(dst)
	t.cgroups.Load().report(dst)
}

// Close drops every group. It does not wait for a read that is under way, which
// may never return.
func (t *Tracker) Close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	t.processes.Swap(nil).stop()
	t.cgroups.Swap(nil).stop()
}

// sameMembers reports whether two groups select the same things.
func sameMembers(a, b config.Group) bool {
	return slices.Equal(a.Processes, b.Processes) && a.Cmdline == b.Cmdline &&
		slices.Equal(a.Cgroups, b.Cgroups) && a.PerCgroup == b.PerCgroup
}
