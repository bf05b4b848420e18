package trace

import (
	"maps"
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/internal/history"
	"github.com/cpstatd/cpstatd/internal/trace/report"
)

// The least that earns a place in an episode's lists. Kernel threads run for a few
// microseconds everywhere, and all who run have waited about as long.
const (
	leastRun  = 200 * time.Microsecond
	leastWait = time.Millisecond
)

// An episode is the spans that belong together, on any CPUs.
type episode struct {
	history.Period
	kind history.Kind
	ends map[int]time.Time // of its last span on each CPU
	busy map[int]time.Time // by PID: the end of the last span in which it ran much
	lead report.Process    // who ran most

	ran, waited       report.Tally
	total             time.Duration // of CPU time
	steal, interrupts time.Duration

	follows *piece // the part of it that has been recorded
	goesOn  bool   // it is being cut off, and has not ended
	owed    bool   // a sampled episode was left out for its sake
}

// A piece is what the rest of an episode needs of a part that was cut off.
type piece struct {
	lead  report.Process
	cause history.Cause
	ends  map[int]time.Time
}

func newEpisode(kind history.Kind, start time.Time) *episode {
	return &episode{Period: history.Period{Since: start, Until: start}, kind: kind, ends: map[int]time.Time{}, busy: map[int]time.Time{}}
}

func kindOf(s *report.Span) history.Kind {
	if s.Wait {
		return history.LongWait
	}
	return history.Saturation
}

func periodOf(s *report.Span) history.Period { return history.Period{Since: s.Start, Until: s.End()} }

func (e *episode) extent() extent {
	return extent{e.Period, slices.Sorted(maps.Keys(e.ends)), e.total}
}

// reaches reports whether a span starts where the episode left off on its CPU.
func (e *episode) reaches(s *report.Span) bool {
	end, ok := e.ends[s.CPU]
	if !ok && e.follows != nil {
		end, ok = e.follows.ends[s.CPU]
	}
	return ok && s.Start.Sub(end).Abs() <= seam
}

// outlasts reports whether a process that was busy in the episode has stopped.
func (e *episode) outlasts() bool {
	for _, end := range e.busy {
		if e.Until.Sub(end) > report.Period/2 {
			return true
		}
	}
	return false
}

// add takes in a span, of which steal and interrupts went to no process.
func (e *episode) add(s *report.Span, steal, interrupts time.Duration) {
	if e.follows == nil && s.Start.Before(e.Since) {
		e.Since = s.Start
	}
	e.Until, e.ends[s.CPU] = history.Later(e.Until, s.End()), s.End()

	// What the kernel charged to tasks and was not theirs is taken from each in proportion.
	charged := ranIn(s)
	part := 1.0
	if left := s.Busy - steal - interrupts; steal+interrupts > 0 && left < charged {
		part = float64(max(left, 0)) / float64(charged)
	}
	for _, share := range s.Ran {
		share.Time, share.ThreadTime = scale(share.Time, part), scale(share.ThreadTime, part)
		if e.ran.Add(share); share.Time >= report.Period/5 {
			e.busy[share.PID] = s.End()
		}
	}
	e.ran.Others += scale(s.Others, part)
	for _, share := range s.Waited {
		e.waited.Add(share)
	}
	for _, t := range []*report.Tally{&e.ran, &e.waited} {
		if t.Len() > 8*history.MaxShares {
			t.Shrink(4 * history.MaxShares)
		}
	}
	e.lead = e.ran.Lead().Process
	e.steal, e.interrupts = e.steal+steal, e.interrupts+interrupts
	if s.Wait {
		e.total += s.Length
	} else {
		e.total += s.Busy
	}
}

func ranIn(s *report.Span) time.Duration {
	sum := s.Others
	for i := range s.Ran {
		sum += s.Ran[i].Time
	}
	return sum
}

func scale(d time.Duration, by float64) time.Duration { return time.Duration(float64(d) * by) }

// worth ranks episodes of one kind.
func (e *episode) worth() time.Duration {
	if e.kind == history.LongWait {
		return e.waited.Lead().Time
	}
	return e.total
}

// record returns the episode with lists of at most n shares.
func (e *episode) record(n int, names Names) history.Episode {
	r := history.Episode{
		Kind: e.kind, Start: e.Since, Length: e.Length(), CPUs: e.extent().cpus, Exact: true,
		Steal: e.steal, Interrupts: e.interrupts,
	}
	ran, others := e.ran.Top(n)
	processes := others
	for _, s := range ran {
		if processes += s.Time; s.Time >= leastRun {
			r.Ran = append(r.Ran, names.share(s))
		} else {
			others += s.Time
		}
	}
	waited, _ := e.waited.Top(n)
	for _, s := range waited {
		if s.Time >= leastWait {
			r.Waited = append(r.Waited, names.share(s))
		}
	}
	r.Others, r.Unexplained = others, max(e.total-processes-e.steal-e.interrupts, 0)

	// A wait's unexplained time is mostly that spent on other CPUs, or too long ago.
	switch most := max(processes, r.Steal, r.Interrupts); {
	case most == 0 || e.kind == history.Saturation && r.Unexplained > most:
		r.Cause = history.Unknown
	case most == processes:
		r.Cause = history.Processes
	case most == r.Steal:
		r.Cause = history.Steal
	default:
		r.Cause = history.Interrupts
	}
	r.Continues = e.follows != nil && e.follows.lead.Same(e.lead) && e.follows.cause == r.Cause
	return r
}

// Names turns what the kernel knows of a process into what people call it.
type Names struct {
	Workload func(cgroup string) (unit, container string) // must not block
	User     func(uid uint32) string                      // calls do not overlap
}

func (n Names) share(s report.Share) history.Share {
	share := history.Share{Name: s.Name, PID: s.PID, User: n.User(s.UID), Time: s.Time, Exited: s.Exited}
	if s.Cgroup != "" {
		share.Unit, share.Container = n.Workload(s.Cgroup)
	}
	if s.Thread != s.Name && s.ThreadTime >= s.Time*4/5 {
		share.Thread = s.Thread
	}
	return share
}
