package cgroup

import (
	"bytes"
	"fmt"
	"io/fs"
	"strconv"

	"github.com/cpstatd/cpstatd/internal/host/kfile"
	"github.com/cpstatd/cpstatd/internal/host/proc"
)

// A Stat is a cgroup's counters. Times are in microseconds, because a large host's
// nanoseconds would outgrow 64 bits in months.
type Stat struct {
	// Usage includes that of the cgroups below. Run is by the scheduler's clock.
	Run, User, System uint64
	// Throttling is by the cgroup's own limit, and not by one above it.
	Throttled                 uint64 // summed over CPUs
	Periods, ThrottledPeriods uint64

	HasRun        bool // false for a cgroup v1 unit without CPU accounting
	HasModes      bool // User and System
	HasThrottling bool // false while the cpu controller is off for the cgroup
	// Legacy says that usage is from cgroup v1. Two readings that differ in it
	// count from different times, and must not be subtracted.
	Legacy bool
}

// Stat reads a cgroup's counters once. See [Meter.Read].
func (t Tree) Stat(cgroup string) (Stat, error) {
	m := t.Meter(cgroup)
	defer m.Close()
	return m.Read()
}

// A Meter reads one path's counters again and again, and keeps up to three files
// open to do so. It is not safe for concurrent use.
type Meter struct {
	tree Tree
	path string
	// Each is nil if the host lacks its hierarchy.
	unified, usage, modes, throttling *kfile.File
	legacy                            bool // v1 had the usage last time
}

// Meter returns a Meter for a path, at which there need be no cgroup yet.
func (t Tree) Meter(cgroup string) *Meter {
	file := func(root, name string) *kfile.File {
		if root == "" {
			return nil
		}
		return kfile.NewWhole(root + cgroup + "/" + name)
	}
	return &Meter{
		tree: t, path: cgroup, unified: file(t.unified, "cpu.stat"),
		usage: file(t.acct, "cpuacct.usage"), modes: file(t.acct, "cpuacct.stat"), throttling: file(t.cpu, "cpu.stat"),
	}
}

// Read returns the counters. If the cgroup is not there, or has been replaced since
// the last Read, the error satisfies [Removed], and the next Read tries afresh.
//
// On cgroup v2 a read takes a lock that the whole host shares, and visits every
// possible CPU (kernel/cgroup/rstat.c): do not read idle cgroups often.
func (m *Meter) Read() (s Stat, err error) {
	if err = m.readUsage(&s); err == nil && m.throttling != nil {
		// On a hybrid host this file comes and goes with the unit's limit.
		err = unlessRemoved(m.parse(m.throttling, &s))
	}
	if err == nil && !s.HasRun && !s.HasThrottling && (!m.tree.Legacy() || !m.tree.Exists(m.path)) {
		err = &fs.PathError{Op: "read cgroup", Path: m.path, Err: fs.ErrNotExist}
	}
	if err != nil {
		m.Close()
		return Stat{}, err
	}
	return s, nil
}

// readUsage prefers v2, which on a hybrid host has a unit from its start. But a
// runtime that knows only v1 leaves its cgroup there missing or empty.
func (m *Meter) readUsage(s *Stat) error {
	if m.unified != nil && !m.legacy {
		err := m.parse(m.unified, s)
		if err == nil && !s.HasRun {
			return fmt.Errorf("read cpu.stat of %s: no usage_usec", m.path)
		}
		if s.Run > 0 || unlessMissing(err) != nil {
			return err
		}
	}
	if m.usage == nil {
		return nil
	}
	data, err := m.usage.Read()
	if err != nil {
		if m.legacy && Removed(err) {
			m.legacy = false
			return err
		}
		return unlessMissing(err)
	}
	ns, err := number(data)
	if err != nil {
		return fmt.Errorf("read cpuacct.usage of %s: %w", m.path, err)
	}
	// A unit's cgroups are all empty at first. Its process enters that of v2 before the
	// others, and may have done so since that was read.
	if s.HasRun {
		if err := m.parse(m.unified, s); err != nil || s.Run > 0 || ns == 0 {
			return err
		}
	}
	if m.unified != nil {
		m.unified.Close()
	}
	m.legacy, *s = true, Stat{Run: ns / 1000, HasRun: true, Legacy: true}
	return unlessRemoved(m.parse(m.modes, s))
}

func (m *Meter) parse(f *kfile.File, s *Stat) error {
	data, err := f.Read()
	if err != nil {
		return err
	}
	if err := parseStat(data, s); err != nil {
		return fmt.Errorf("read the CPU statistics of %s: %w", m.path, err)
	}
	return nil
}

// Close releases the descriptors. A later Read opens the files again.
func (m *Meter) Close() {
	for _, f := range [...]*kfile.File{m.unified, m.usage, m.modes, m.throttling} {
		if f != nil {
			f.Close()
		}
	}
}

var clockTick = 1e6 / proc.Hz() // in microseconds

// parseStat adds to s what is in either version's cpu.stat, or in cpuacct.stat.
// No key has two meanings among them.
func parseStat(data []byte, s *Stat) error {
	for line := range bytes.Lines(data) {
		name, text, _ := bytes.Cut(line, []byte(" "))
		n, err := number(text)
		switch string(name) {
		case "usage_usec":
			s.Run, s.HasRun = n, true
		case "user_usec":
			s.User, s.HasModes = n, true
		case "user":
			s.User, s.HasModes = n*clockTick, true
		case "system_usec":
			s.System = n
		case "system":
			s.System = n * clockTick
		case "nr_periods":
			s.Periods, s.HasThrottling = n, true
		case "nr_throttled":
			s.ThrottledPeriods = n
		case "throttled_usec":
			s.Throttled = n
		case "throttled_time":
			s.Throttled = n / 1000
		default:
			continue
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func number(text []byte) (uint64, error) {
	text = bytes.TrimSpace(text)
	n, err := strconv.ParseUint(string(text), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a count", text)
	}
	return n, nil
}
