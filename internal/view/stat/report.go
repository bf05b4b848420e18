package stat

import (
	"cmp"
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/history"
)

// A report is what some CPUs did over a period.
type report struct {
	time   time.Time     // its end
	length time.Duration // 0 if unknown
	rows   []row         // the host first, then by rising id

	// What came between a report of the record and the one before.
	events []history.Event
	gap    time.Duration
}

// host stands for a CPU's id in the row of all of them together.
const host = -1

type row struct {
	cpu     int
	offline bool
	spent   cpstat.Times
	peak    cpstat.Level // of any one window, and for the host of any one CPU
	// Tasks waited for this many nanoseconds, over that many of the CPU's.
	waited, over float64
}

// A figure is one percentage of a row.
type figure struct {
	heading, key string
	value        func(*row) (ratio float64, ok bool)
}

// figures returns mpstat's columns, and then two more.
func figures() []figure {
	part := func(ticks func(*cpstat.Times) uint64) func(*row) (float64, bool) {
		return func(r *row) (float64, bool) {
			t, total := r.spent, r.spent.Total()
			// A CPU's line is not read at one instant, so guest time may be ahead of the time that holds it.
			t[cpstat.Guest], t[cpstat.GuestNice] = min(t[cpstat.Guest], t[cpstat.User]), min(t[cpstat.GuestNice], t[cpstat.Nice])
			return float64(ticks(&t)) / float64(total), total > 0
		}
	}
	share := func(mode cpstat.Mode) func(*row) (float64, bool) {
		return part(func(t *cpstat.Times) uint64 { return t[mode] })
	}
	return []figure{
		{"%usr", "usr", part(func(t *cpstat.Times) uint64 { return t[cpstat.User] - t[cpstat.Guest] })},
		{"%nice", "nice", part(func(t *cpstat.Times) uint64 { return t[cpstat.Nice] - t[cpstat.GuestNice] })},
		{"%sys", "sys", part(func(t *cpstat.Times) uint64 { return t[cpstat.System] + t[cpstat.Spin] })},
		{"%iowait", "iowait", share(cpstat.IOWait)},
		{"%irq", "irq", share(cpstat.IRQ)},
		{"%soft", "soft", share(cpstat.SoftIRQ)},
		{"%steal", "steal", share(cpstat.Steal)},
		{"%guest", "guest", share(cpstat.Guest)},
		{"%gnice", "gnice", share(cpstat.GuestNice)},
		{"%idle", "idle", share(cpstat.Idle)},
		{"%peak", "peak", func(r *row) (float64, bool) { return r.peak.Ratio() }},
		{"%wait", "wait", func(r *row) (float64, bool) { return r.waited / r.over, r.over > 0 }},
	}
}

// sinceBoot reports the counters themselves. No history goes that far back, so
// there are no peaks.
func (p *Printer) sinceBoot(now *cpstat.Snapshot) report {
	r := report{time: now.Time}
	if now.BootTime.OK {
		r.length = max(now.Time.Sub(time.Unix(int64(now.BootTime.Value), 0)), 0)
	}
	r.rows = p.rows(now, now.Since(new(cpstat.Snapshot)), func(cpu *cpstat.CPU) row {
		one := row{spent: cpu.Since(new(cpstat.CPU))}
		if cpu.Sched.OK {
			one.waited, one.over = float64(cpu.Sched.Value.Wait), float64(cpu.Times.Total())/float64(now.Hz)*1e9
		}
		return one
	})
	return r
}

// between reports the period from one snapshot to a later one.
func (p *Printer) between(before, now *cpstat.Snapshot, peaks *peaks) report {
	rows := p.rows(now, now.Since(before), func(cpu *cpstat.CPU) row {
		one, was := row{peak: peaks.levels[cpu.ID]}, before.CPU(cpu.ID)
		if was == nil {
			return one // it is new, and its counters may hold time from long before
		}
		one.spent = cpu.Since(was)
		if over := now.SchedTime.Sub(before.SchedTime); over > 0 && cpu.Sched.OK && was.Sched.OK {
			waited := cpu.Sched.Value.Wait
			one.waited, one.over = float64(waited-min(waited, was.Sched.Value.Wait)), float64(over)
		}
		return one
	})
	return report{time: now.Time, length: max(now.Time.Sub(before.Time), 0), rows: rows}
}

// rows returns the selected rows, given the host's time and a way to measure a CPU.
func (p *Printer) rows(now *cpstat.Snapshot, spent cpstat.Times, measure func(*cpstat.CPU) row) []row {
	var rows []row
	all := row{cpu: host}
	for i := range now.CPUs {
		cpu := &now.CPUs[i]
		one := measure(cpu)
		one.cpu, one.offline = cpu.ID, !cpu.Online
		all.add(one)
		if _, named := slices.BinarySearch(p.Selection.CPUs, cpu.ID); named || p.Selection.Every && cpu.Online {
			rows = append(rows, one)
		}
	}
	if p.Selection.CPUs != nil {
		return rows
	}
	all.spent = spent
	return slices.Insert(rows, 0, all)
}

func (r *row) add(other row) {
	r.spent, r.peak = r.spent.Add(other.spent), max(r.peak, other.peak)
	r.waited, r.over = r.waited+other.waited, r.over+other.over
}

// add extends r by a later report.
func (r *report) add(later report) {
	for _, one := range later.rows {
		i, found := slices.BinarySearchFunc(r.rows, one.cpu, func(r row, cpu int) int { return cmp.Compare(r.cpu, cpu) })
		if !found {
			r.rows = slices.Insert(r.rows, i, row{cpu: one.cpu})
		}
		r.rows[i].add(one)
	}
}
