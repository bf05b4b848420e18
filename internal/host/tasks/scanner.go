package tasks

import (
	"cmp"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/host/cgroup"
	"github.com/cpstatd/cpstatd/internal/host/kfile"
	"github.com/cpstatd/cpstatd/internal/host/proc"
)

const (
	maxHeld = 4096 // open files
	// A process that has run in so many scans in a row is read without a poll.
	steady = 3
)

// A Scanner makes rows from a [proc.Table]. It is not safe for concurrent use.
type Scanner struct {
	table   *proc.Table[details]
	owners  proc.Owners
	request Request
	at      time.Time // of the last scan
	buf     []byte
}

type details struct {
	owner, command string
	recheck        int       // scans until those two are read again; 0 for never
	at             time.Time // of the last good reading
	timed          bool      // the kernel has given its waits
	streak         int       // scans in a row that found it to have run

	cgroup string
	looks  int // at its owner and command so far
}

// NewScanner returns a Scanner for the procfs at root, whose clock ticks hz
// times a second.
func NewScanner(root string, hz int) *Scanner {
	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // without it, nothing is held
	return &Scanner{table: proc.NewTable[details](root, uint64(hz), int(min(limit.Cur/2, maxHeld)))}
}

// Reset closes all files and forgets all tasks. The next scan is a first one.
func (s *Scanner) Reset() { s.table.Reset() }

// Scan returns the tasks that can be seen at time now, in a new slice.
func (s *Scanner) Scan(now time.Time, request Request) ([]Row, error) {
	if request != s.request {
		s.Reset()
		s.request = request
	}
	pids, err := s.table.List()
	if err != nil {
		return nil, err
	}
	rows := make([]Row, 0, len(pids))
	for _, pid := range pids {
		rows = s.appendRows(rows, s.table.Known[pid], now)
	}
	s.at = now
	return rows, nil
}

// appendRows adds none for a task that cannot be read.
func (s *Scanner) appendRows(rows []Row, p *proc.Process[details], now time.Time) []Row {
	var err error
	if p.Own.streak < steady {
		err = s.table.Poll(p)
	}
	before, ran := p.Stat, p.Stale || p.Stat.State == 'R' || p.Own.streak >= steady
	if err == nil && ran {
		before, err = s.table.Read(p)
	}
	if err != nil {
		return rows
	}
	var gain proc.Sched
	measured := p.Own.timed
	if ran {
		gain, measured, err = s.table.ReadThreads(p)
		p.Own.timed = err == nil && len(p.Threads) > 0 && p.Threads[0].Sched.Kept()
	}
	if p.Own.streak++; gain.Run == 0 {
		p.Own.streak = 0
	}
	s.describe(p, ran, p.Own.at.IsZero() || p.Stat.Name != before.Name)

	var elapsed time.Duration // a rate covers the time since the last good reading
	if !p.Own.at.IsZero() || p.Newborn {
		elapsed = now.Sub(cmp.Or(p.Own.at, s.at))
	}
	p.Own.at = now
	row := func(id int, before, stat proc.Stat, wait uint64) Row {
		r := Row{
			ID: id, PID: p.PID, Name: stat.Name, Owner: p.Own.owner, State: stat.State, CPU: stat.CPU,
			Time: s.table.Duration(stat.User + stat.System), Cgroup: p.Own.cgroup, Measured: elapsed > 0,
		}
		if r.Measured {
			r.User = float64(s.table.Duration(stat.User-min(stat.User, before.User))) / float64(elapsed)
			r.System = float64(s.table.Duration(stat.System-min(stat.System, before.System))) / float64(elapsed)
			if measured && err == nil {
				r.Wait = cpstat.Some(float64(wait) / float64(elapsed))
			}
		}
		return r
	}
	if !s.request.Threads {
		r := row(p.PID, before, p.Stat, gain.Wait)
		r.Name = cmp.Or(p.Own.command, r.Name)
		return append(rows, r)
	}
	for i := range p.Threads {
		th := &p.Threads[i]
		before := th.Stat
		slept := !ran || th.Sched.Kept() && th.Gain == proc.Sched{} && before.State != 'R'
		if (!slept || before.Threads == 0) && s.table.ReadThread(p, th) != nil {
			continue
		}
		if th.Stat.Start != before.Start {
			before = proc.Stat{} // born since the last scan, perhaps with a reused id
		}
		r := row(th.TID, before, th.Stat, th.Gain.Wait)
		if th.Gain = (proc.Sched{}); p.Own.command != "" {
			r.Name += ": " + p.Own.command
		}
		rows = append(rows, r)
	}
	return rows
}

// describe refreshes p's owner, command and cgroup: at once for a new program, and
// otherwise a few scans after it has run, since only that can change the first two.
func (s *Scanner) describe(p *proc.Process[details], ran, newProgram bool) {
	const delay = 5
	due := newProgram || p.Own.recheck == 1
	if p.Own.recheck = max(p.Own.recheck-1, 0); due {
		p.Own.recheck, p.Own.owner = 0, cmp.Or(s.owners.Of(s.table.FS, p.PID), p.Own.owner)
		if s.request.Commands {
			p.Own.command, _ = s.table.Cmdline(p.PID, MaxCommand) // the name stands in
		}
		s.place(p, newProgram)
	} else if ran && p.Own.recheck == 0 {
		p.Own.recheck = delay
	}
}

// place reads p's cgroup for a new program, since systemd and the runtimes move a process
// before its exec, and then seldom: the file is dear, and takes the kernel's cgroup lock.
func (s *Scanner) place(p *proc.Process[details], newProgram bool) {
	const seldom = 16
	if p.Own.looks++; !newProgram && (p.Own.looks+p.PID)%seldom != 0 {
		return
	}
	var err error
	if s.buf, err = kfile.Read(s.table.Path(proc.Task{PID: p.PID}, "cgroup"), s.buf); err == nil {
		p.Own.cgroup = cgroup.ParseMembership(s.buf).Path
	}
}
