package usage

import (
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/internal/proc"
)

// A process is what is remembered of one process between scans.
type process struct {
	pid      int
	stat     proc.Stat          // the last reading
	threads  map[int]proc.Sched // the last readings, while it is a member
	old      bool               // the first reading of its threads is only a baseline
	found    time.Time
	examined time.Time
	cmdline  pendingCmdline

	memberships []membership
}

type membership struct {
	group  *processGroup
	record *record
}

// due reports whether to work out again which groups the process is in.
func (p *process) due(now time.Time) bool {
	return now.Sub(p.found) < settle || now.Sub(p.examined) >= settle
}

// exited reports a zombie. One with other threads has lost only its first.
func (p *process) exited() bool { return p.stat.State == 'Z' && p.stat.Threads == 1 }

func (p *process) join(g *processGroup) {
	if !slices.ContainsFunc(p.memberships, func(m membership) bool { return m.group == g }) {
		p.memberships = append(p.memberships, membership{g, g.account.join()})
	}
}

// leave takes the process out of the groups that match.
func (p *process) leave(match func(*processGroup) bool) {
	p.memberships = slices.DeleteFunc(p.memberships, func(m membership) bool {
		if !match(m.group) {
			return false
		}
		m.group.account.leave(m.record)
		return true
	})
}

// advance takes new readings of the threads, and returns the run and wait time
// that they add.
func (p *process) advance(threads map[int]proc.Sched, renamed bool) (run, wait uint64) {
	earlier := p.threads
	baseline := earlier == nil && p.old
	p.threads, p.old = threads, true
	if baseline {
		return 0, 0
	}
	for tid, now := range threads {
		before := earlier[tid]
		fell := now.Run < before.Run || now.Wait < before.Wait
		switch {
		case tid == p.pid && (fell || renamed && len(earlier) > 1):
			// A thread that calls exec takes over the first one's id, and
			// brings counters that were already counted.
			continue
		case fell:
			before = proc.Sched{} // a new thread has an old one's id
		}
		run += now.Run/1e3 - before.Run/1e3
		wait += now.Wait/1e3 - before.Wait/1e3
	}
	return run, wait
}
