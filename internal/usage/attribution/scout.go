package attribution

import (
	"os"
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/internal/host/proc"
)

const (
	maxHeld = 256 // open files

	hotFor     = time.Second      // after it was last busy, a process is polled at every look
	warmFor    = 12 * time.Second // after it last ran, it is searched before the rest
	relistTime = time.Minute      // in case a probe has missed a birth
)

// A process is one in the table, with what has been counted of it.
type process = proc.Process[account]

// A reach says which processes a sweep covers.
type reach int

const (
	warm reach = iota
	everyone
)

// A scout reads processes, as few as it can. Only the tracker's goroutine uses it.
//
// A look is one call of begin or pass, and then any of the others. Each leaves findings up
// to date, and no time is found twice.
type scout struct {
	findings
	table     *proc.Table[account]
	budget    *budget
	places    *places
	standIn   standIn
	owners    proc.Owners
	contained bool
	self      int // the daemon's id in this procfs, or 0

	last, now   instant // of the look before, and of this one
	thorough    bool    // read the waits of every process that has run
	saturated   bool
	births      proc.Births
	unseenBirth instant // the last look at which a process may have come and gone
	hot         []*process
	warm        map[int]*process // those that have run lately or are suspects, and some that were
	listed      instant
	behind      bool  // a listing is owed: a probe has given up
	fault       error // of the last listing

	// unseen is the CPU time before this look that no process has been found for,
	// since the last sweep of everyone. No sleeper can have run for longer.
	unseen time.Duration
	swept  bool // in this look
	reaping
}

func newScout(procfs string, b *budget, places *places) *scout {
	s := &scout{table: proc.NewTable[account](procfs, proc.Hz(), maxHeld), budget: b, places: places, warm: map[int]*process{}, listed: never, standIn: newStandIn()}
	s.table.Spend, s.table.Exit = b.spend, s.exit
	if s.contained = s.table.Contained(); s.table.Clocks() {
		s.self = os.Getpid()
	}
	return s
}

// never is long before the first instant.
const never instant = -1 << 60

// all is more time than any process has.
const all time.Duration = 1 << 60

func (s *scout) open(now instant, saturated bool) {
	s.runs, s.older, s.waits = s.runs[:0], s.older[:0], s.waits[:0]
	s.last, s.now, s.saturated, s.swept = s.now, now, saturated, false
}

// pass is begin for windows in which next to nothing ran. It reads nothing, and what
// the busy processes did use is left to the next look.
func (s *scout) pass(now instant) {
	s.open(now, false)
	for _, p := range s.hot {
		if p.Own.at == s.last {
			p.Own.at = now
		}
	}
}

// begin reads the processes that are new or busy.
func (s *scout) begin(now instant, saturated bool) {
	s.open(now, saturated)

	s.findBirths()
	// In turns, so that a spent budget does not always pass over the same ones.
	if len(s.hot) > 1 && !s.budget.ample() {
		s.hot = append(s.hot[len(s.hot)/3+1:], s.hot[:len(s.hot)/3+1]...)
	}
	for _, p := range s.hot {
		if s.table.Known[p.PID] == p && s.budget.allows(essential, proc.ClockCost) {
			s.visit(p, s.saturated, false)
		}
	}
	s.settle()
}

// findBirths adds new processes to the table.
func (s *scout) findBirths() {
	if s.births = (proc.Births{}); s.table.Clocks() || s.saturated && len(s.table.Known) > 0 {
		left, spare := s.budget.left, s.budget.births
		if s.behind {
			spare -= s.listingCost() // which is saved for first
		}
		// Past so many ids a listing is the cheaper way, or nothing would be left for the busy processes.
		s.births = s.table.Probe(min(2*len(s.table.Known)+1024, int(min(spare, left/2)/proc.ClockCost)))
		s.budget.births -= left - s.budget.left
	}
	s.births.Complete = s.births.Complete && !s.behind
	s.behind = !s.births.Complete && s.table.Clocks()
	if s.births.Unseen > 0 || !s.births.Complete {
		s.unseenBirth = s.now
	}
	for _, pid := range s.births.PIDs {
		if p := s.table.Known[pid]; p != nil {
			if !p.Own.polled {
				p.Own.at, p.Own.synced, p.Own.threadsAt = s.last, s.last, s.last
			}
			s.heat(p, 0)
		}
	}
	due := s.listed == never || s.table.Clocks() && s.now-s.listed >= relistTime
	if due || s.behind && s.budget.allowsListing(s.listingCost()) {
		s.list()
	}
}

// heat has p polled at every look, until the given time from now.
func (s *scout) heat(p *process, period time.Duration) {
	if p.Own.hotUntil = max(p.Own.hotUntil, s.now+period); !p.Own.hot {
		p.Own.hot, s.hot = true, append(s.hot, p)
	}
}

func (s *scout) listingCost() time.Duration {
	return time.Duration(len(s.table.Known)) * proc.EntryCost
}

// list finds the processes that probing cannot, and visits them.
func (s *scout) list() {
	if s.listed == s.now || s.standIn.scan != nil || !s.budget.allows(search, s.listingCost()) {
		return
	}
	first := s.listed == never
	if s.behind {
		s.budget.births = max(s.budget.births-s.listingCost(), 0)
	}
	var pids []int
	pids, s.fault = s.table.List()
	s.listed, s.behind = s.now, false
	for _, pid := range pids {
		p := s.table.Known[pid]
		switch {
		case p == nil || p.Own.polled:
		case first && s.table.Clocks():
			if s.table.Poll(p) == nil { // its files can wait until it runs, or a quiet moment
				p.Own = account{polled: true, counted: p.Time, clock: p.Time, at: s.now, ran: never, unread: true}
			}
		case s.budget.allows(search, proc.FileCost):
			p.Own.at, p.Own.synced = never, never
			s.visit(p, true, false)
		}
	}
}

// sweep visits the processes within reach, and with waits reads what they waited.
// It stops early at a process that has run for enough in this look's windows.
func (s *scout) sweep(r reach, waits bool, enough time.Duration) {
	if s.standIn.scan != nil {
		if r == everyone && !waits {
			s.sweepStandIn()
		}
		return
	}
	defer s.settle()
	// Without clocks only a listing finds what is new. A procfs that had nothing can wait.
	if r == everyone && !s.table.Clocks() && (len(s.table.Known) > 0 || s.now-s.listed >= censusEvery) {
		s.list()
	}
	complete, processes := r == everyone, s.table.Known
	if r == warm {
		processes = s.warm
	}
	for _, p := range processes {
		own := &p.Own
		switch {
		case r == warm && s.now-own.ran > warmFor && !own.suspect:
			delete(s.warm, p.PID)
		case r == warm && s.now-own.ran > warmFor && waits:
		case own.at == s.now && own.polled && (!p.Stale || own.unread) && (!waits || !own.moved): // this look has it all
		case s.budget.allows(search, proc.ClockCost):
			before, found := len(s.runs), time.Duration(0)
			s.visit(p, !waits && s.mayReap(p), waits)
			for _, r := range s.runs[before:] {
				found += r.time
			}
			if found >= enough {
				return
			}
		default:
			complete = false
		}
	}
	s.swept = s.swept || complete
}

// mayReap reports whether p can have reaped a child since its stat file was read.
func (s *scout) mayReap(p *process) bool {
	const kthreadd = 2
	return p.Own.synced < s.unseenBirth && (p.Stat.Parent != kthreadd || s.contained)
}

// tidy takes the first readings that were put off, and a last one of each process
// that has gone to sleep. When one of them wakes, all that it then shows is new.
func (s *scout) tidy(asleepSince instant) {
	for _, p := range s.table.Known {
		if own := &p.Own; own.ran <= asleepSince && (own.unread || own.moved) && s.budget.ample() {
			if own.unread && !s.read(p) {
				continue
			}
			s.readThreads(p, false)
			own.moved = false
			s.table.Rest(p)
		}
	}
}

// end closes a look at windows in which the CPUs spent that long on tasks.
func (s *scout) end(tasks time.Duration) {
	s.unseen += tasks - s.found()
	if s.unseen < 0 || s.swept && !s.behind {
		s.unseen = 0
	}
	s.hot = slices.DeleteFunc(s.hot, func(p *process) bool {
		// One whose id was reused in mid-look may be here twice.
		keep := s.table.Known[p.PID] == p && p.Own.hotUntil > s.now && p.Own.kept != s.now
		p.Own.hot = keep || p.Own.kept == s.now
		if keep {
			p.Own.kept = s.now
		}
		return !keep
	})
}

// strangers returns how many threads are runnable besides the daemon's and those that
// this look has seen, or 1 if that is unknown.
func (s *scout) strangers() int {
	n := s.births.Runnable - 1
	if n < 0 {
		return 1
	}
	for _, p := range s.hot {
		for _, spot := range p.Own.spots {
			if spot.running && p.Own.spotsAt == s.now {
				n--
			}
		}
	}
	return n
}

// blind reports whether some of the host's processes cannot be seen.
func (s *scout) blind() bool { return len(s.table.Known) > 0 && s.table.Known[1] == nil || s.contained }

// missing says what cannot be seen, if anything.
func (s *scout) missing() string {
	switch {
	case s.fault != nil:
		return "Processes cannot be named: " + s.fault.Error() + "."
	case s.standIn.scan != nil:
		return "This system has no procfs: brief processes, waits, units and the CPU that each ran on are not known."
	case len(s.table.Known) == 0:
		return "Processes cannot be named: path.procfs holds none."
	case s.table.Known[1] == nil:
		return "Other users' processes are hidden, as by hidepid or ProtectProc: their time is charged to their units, or unexplained."
	case s.contained:
		return "Only the processes of the daemon's own PID namespace can be seen: the time of others is charged to their cgroups, or unexplained."
	case !s.table.Clocks():
		return "The procfs is not that of the daemon's PID namespace: times are to a clock tick, and brief processes may be missed."
	}
	return ""
}
