//go:build linux && (amd64 || arm64)

package probe

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// A ring is one CPU's part of the program's memory, and our place in it.
//
// The stints of closed windows never change until they are overwritten. Those of the
// open window are read under the CPU's seqcount, and again next time, when only what
// they have gained is news.
type ring struct {
	state  *schedState
	stints []schedStint

	next   uint32       // the first stint that may hold news
	seen   []schedStint // those from next on, as they were last read
	missed uint32

	// A task that stays on its CPU causes no switch, so its open slice is told in
	// advance: for so long, up to that time, of that process.
	advance, advanceEnd time.Duration
	advanced            uint32
}

// tries bounds the attempts at an open window. Only a CPU that switches every few
// microseconds defeats them all, and its window will have closed by the next reading.
const tries = 4

// A reader holds what is reused from ring to ring.
type reader struct {
	names        names
	closed, open []schedStint
	batch        Batch
	// doubted holds the processes that lately left a CPU unseen. Until the time given,
	// that one seems to be running proves nothing.
	doubted map[uint32]time.Duration
}

func (r *ring) copy(to []schedStint, from, end uint32) []schedStint {
	to = slices.Grow(to[:0], int(end-from))[:end-from]
	for i := range to {
		load(&to[i], &r.stints[(from+uint32(i))%uint32(len(r.stints))])
	}
	return to
}

// snapshot returns the CPU's state and open window, if they held still. All of the
// state is compared, and not its seq alone, since the program has no barrier to keep
// its stores in order where the CPU does not.
func (r *ring) snapshot(open []schedStint) (state schedState, _ []schedStint, ok bool) {
	var again schedState
	for range tries {
		if load(&state, r.state); state.Seq%2 == 1 || state.Head-state.First > uint32(len(r.stints)) {
			continue
		}
		open = r.copy(open, state.First, state.Head)
		if load(&again, r.state); again == state {
			return state, open, true
		}
	}
	return state, open[:0], false
}

// read returns what is new in a ring, up to now or later.
func (d *reader) read(cpu int, r *ring, now time.Duration) *Batch {
	state, open, steady := r.snapshot(d.open)
	d.open = open
	d.batch = Batch{CPU: cpu, Stints: d.batch.Stints[:0], Missed: int(state.Missed - r.missed)}
	r.missed = state.Missed

	size := uint32(len(r.stints))
	from := state.First - min(state.First-r.next, size)
	d.closed = r.copy(d.closed, from, state.First)
	overtaken := min(max(atomic.LoadUint32(&r.state.Head)-from, size)-size, uint32(len(d.closed)))
	from += overtaken
	d.batch.Lost = int(from - r.next)

	d.addNews(r, from, d.closed[overtaken:])
	d.addNews(r, state.First, open)
	if steady || state.First != r.next {
		r.next, r.seen = state.First, append(r.seen[:0], open...)
	}

	since := time.Duration(state.Window + state.Since - state.Opened)
	if i := state.Current - state.First; steady && state.Tid != 0 && i < uint32(len(open)) && d.stillRuns(&open[i], now) {
		d.addOpenSlice(r, &state, &open[i], since, now)
	}
	d.batch.Resting = steady && state.Tid == 0 && time.Duration(state.Idle)+now-since >= time.Duration(schedLimitREST)
	return &d.batch
}

// stillRuns reports whether the last to arrive on a CPU can be taken to be there. If
// not, its slice is told when it ends.
func (d *reader) stillRuns(s *schedStint, now time.Duration) bool {
	// Tracepoints are silent on an offline CPU, so the thread that takes one down is never seen to leave.
	stopper := s.Uid == 0 && strings.HasPrefix(d.names.text(s.Name), "migration/")
	crowd := s.Pid == 0 // one of which gets a stint of its own only then
	return !stopper && !crowd && now >= d.doubted[s.Pid]
}

func (d *reader) addNews(r *ring, position uint32, stints []schedStint) {
	for i := range stints {
		s, before := &stints[i], &schedStint{}
		if n := position - r.next; n < uint32(len(r.seen)) {
			before = &r.seen[n]
		}
		if s.Marks&uint32(schedMarkVANISHED) != 0 {
			remember(&d.doubted, s.Pid, time.Duration(s.Window)+time.Minute)
		}
		if *s != *before {
			news := d.news(s, before)
			if s.Pid == r.advanced && news.Start < r.advanceEnd && news.Busy > 0 {
				r.advance = news.settle(r.advance, r.advanceEnd)
			}
			d.batch.Stints = append(d.batch.Stints, news)
		}
		position++
	}
}

// news returns what a stint has gained.
func (d *reader) news(s, before *schedStint) Stint {
	window := time.Duration(s.Window)
	n := Stint{
		Run: Run{
			Share: d.names.of(s),
			Start: window + time.Duration(max(s.First, before.Last)), End: window + time.Duration(s.Last),
			Busy: gain(s.Busy, before.Busy), Waited: gain(s.Waited, before.Waited),
		},
		Rested: s.Marks&^before.Marks&uint32(schedMarkRESTED) != 0,
	}
	n.Time, n.ThreadTime = gain(s.Ran, before.Ran), time.Duration(s.ThreadRan)
	if s.Tid == before.Tid {
		n.ThreadTime = gain(s.ThreadRan, before.ThreadRan)
	}
	for i := range n.Waits {
		n.Waits[i] = s.Waits[i] - before.Waits[i]
	}
	if s.Longest > before.Longest {
		n.Long = Wait{End: window + time.Duration(s.LongestEnd), Length: time.Duration(s.Longest), CPU: int(s.LongestCpu)}
	}
	return n
}

func gain(now, before uint64) time.Duration { return max(time.Duration(now-before), 0) }

// settle takes out of a run what was told in advance, and returns the rest of that. A
// rename ends a stint at the last timer tick, so the next may begin with time that is told.
func (r *Run) settle(advance, until time.Duration) time.Duration {
	told := min(advance, r.Busy)
	left := r.Busy - told
	part := float64(left) / float64(r.Busy)
	r.Time, r.ThreadTime = time.Duration(part*float64(r.Time)), time.Duration(part*float64(r.ThreadTime))
	r.Start, r.Busy = min(max(r.Start, until), r.End), left
	return advance - told
}

func (d *reader) addOpenSlice(r *ring, state *schedState, s *schedStint, since, now time.Duration) {
	if r.advanced != s.Pid || since >= r.advanceEnd {
		r.advance = 0 // that slice was lost
	}
	start := since + r.advance
	if now <= start {
		return
	}
	run := Run{Share: d.names.of(s), Start: start, End: now, Busy: now - start, Assumed: true}
	if run.Time = run.Busy; s.Tid == state.Tid {
		run.ThreadTime = run.Time
	}
	d.batch.Stints = append(d.batch.Stints, Stint{Run: run})
	r.advance, r.advanceEnd, r.advanced = r.advance+run.Busy, now, s.Pid
}
