package attribution

import (
	"slices"
	"time"
	"unique"

	"github.com/cpstatd/cpstatd/internal/history"
)

// linger is how long an episode that has ended waits for evidence. A wait is counted
// only once its thread has got a CPU.
const linger = 400 * time.Millisecond

// An episode is consecutive saturated windows, on any CPUs, with one culprit.
type episode struct {
	start, end instant
	from, to   time.Time
	cpus       cpuSet

	ran, waited             tally
	busy, steal, interrupts time.Duration
	active                  map[*who]instant // the end of the last window in which each ran much
	puzzled                 instant          // and of the last in which much had no owner

	families map[unique.Handle[family]]time.Duration
	first    unique.Handle[family] // the one with most time
	most     time.Duration         // its time
	spare    time.Duration         // in the window being added

	// Of the piece before this one, if there was one.
	earlierLead  unique.Handle[family]
	earlierCause history.Cause
	later        bool
}

// lead returns the family that the episode is about, if one stands out.
func (e *episode) lead() unique.Handle[family] {
	if 5*e.most < e.busy {
		return noFamily
	}
	return e.first
}

func (e *episode) credit(f unique.Handle[family], d time.Duration) {
	if d == 0 {
		return
	}
	sum := e.families[f] + d
	if e.families[f] = sum; sum > e.most {
		e.first, e.most = f, sum
	}
}

func (e *episode) add(r run, w *window) {
	if e.ran.add(r); r.time > w.length()/5 {
		e.active[r.who] = w.end
	}
}

// A chronicle gathers windows into episodes. It does no I/O.
type chronicle struct {
	write func(*history.Episode)
	namer namer

	open     []*episode
	crowd    *episode   // also in open; nil if there is none
	on       []*episode // by CPU: where its last window went, if that was saturated
	openings instant    // each opening moves this on, and it may not pass the present
}

// add takes in a window, and the placing of its time.
func (c *chronicle) add(w *window, p *placing) {
	for len(c.on) < len(w.cpus) {
		c.on = append(c.on, nil)
	}
	c.openings = max(c.openings, w.end-maxOpenings*openingEvery)
	var poolLead run
	for _, r := range p.pool {
		if r.time > poolLead.time {
			poolLead = r
		}
	}
	for cpu := range w.cpus {
		t := &w.cpus[cpu]
		if !t.saturated {
			if !t.silent {
				c.on[cpu] = nil
			}
			continue
		}
		s := seat{cpuTime: t, cpu: cpu, runs: p.seats[cpu], pooled: poolLead}
		s.pooled.time = scale(poolLead.time, fraction(p.spare[cpu], p.total))
		e := c.choose(w, &s)
		if e.end < w.end && (w.end-e.start > history.MaxPiece || c.hasten(e, w)) {
			c.cut(e, w)
		}
		c.on[cpu], e.end, e.to = e, w.end, w.to
		if e.cpus.add(cpu); p.ownerless(w, cpu) {
			e.puzzled = w.end
		}
		e.busy, e.steal, e.interrupts, e.spare = e.busy+t.busy(), e.steal+t.steal, e.interrupts+t.interrupts, e.spare+p.spare[cpu]
		s.each(e.credit)
		for _, r := range s.runs {
			e.add(r, w)
		}
	}
	for _, e := range c.open {
		if part := fraction(e.spare, p.total); part > 0 {
			for _, r := range p.pool {
				r.time = scale(r.time, part)
				e.add(r, w)
			}
		}
		e.spare = 0
	}
}

// backfill gives the time that an episode has left unexplained to one who is found
// late: it has most of the window just added, and has as much from before.
func (c *chronicle) backfill(w *window, p *placing, older []run) {
	for _, r := range older {
		if r.cpu < 0 || r.cpu >= len(w.cpus) || !w.cpus[r.cpu].saturated {
			continue
		}
		if e := c.on[r.cpu]; slices.ContainsFunc(p.seats[r.cpu], func(now run) bool { return now.who == r.who && 2*now.time > w.length() }) {
			r.time = max(min(r.time, e.busy-e.steal-e.interrupts-e.ran.sum()), 0)
			e.ran.add(r)
			e.credit(r.who.family, r.time)
		}
	}
}

func (c *chronicle) begin(w *window) *episode {
	e := newEpisode(w.start, w.from)
	c.open = append(c.open, e)
	return e
}

func newEpisode(start instant, from time.Time) *episode {
	return &episode{
		start: start, end: start, from: from, to: from,
		ran: tally{}, waited: tally{}, active: map[*who]instant{}, families: map[unique.Handle[family]]time.Duration{},
	}
}

// hasten reports whether to cut an episode early, before a window, and if so spends an opening.
func (c *chronicle) hasten(e *episode, w *window) bool {
	due := c.overdue(e, w.start)
	if due {
		c.openings += openingEvery
	}
	return due
}

// overdue reports whether a process has had a burst in an episode that would be untold
// for as long as the CPU stays busy. Half of the openings are left for new episodes.
func (c *chronicle) overdue(e *episode, now instant) bool {
	// While time has no owner, one may only seem to have stopped, as on a tickless CPU.
	if now-e.start < time.Second || now-e.puzzled < linger/2 || now-c.openings < maxOpenings/2*openingEvery {
		return false
	}
	for who, last := range e.active {
		if now-last >= linger-lag && e.ran[who].time >= 100*time.Millisecond {
			return true
		}
	}
	return false
}

// cutsAfter reports whether a window that is yet to be added will be the last of a piece.
func (c *chronicle) cutsAfter(w *window) bool {
	return w.saturated > 0 && slices.ContainsFunc(c.open, func(e *episode) bool {
		return e.end == w.start && (c.overdue(e, w.end) || w.end+w.length()-e.start > history.MaxPiece)
	})
}

// cut writes what a long episode has so far, and goes on with a new piece.
func (c *chronicle) cut(e *episode, w *window) {
	cause, first, joined := c.finish(e), e.first, e.end == w.start && e.busy > 0
	*e = *newEpisode(w.start, w.from)
	e.earlierLead, e.earlierCause, e.later = first, cause, joined
}

// addWait shares a wait among the episodes of its CPU since it may have begun.
func (c *chronicle) addWait(w wait, slack time.Duration) {
	for _, cpu := range [...]int{w.cpu, w.from} {
		overlap := func(e *episode) time.Duration {
			if !e.cpus.has(cpu) {
				return 0
			}
			return max(e.end-max(e.start, w.since), 0)
		}
		var span time.Duration
		var end instant
		for _, e := range c.open {
			if d := overlap(e); d > 0 {
				span, end = span+d, max(end, e.end)
			}
		}
		if span == 0 {
			continue
		}
		span = max(span, end-w.stirred) // it may have waited whenever it ran
		for _, e := range c.open {
			r := w.run
			r.time = min(scale(w.time, fraction(overlap(e), span)), overlap(e)+slack, e.end-e.start)
			e.waited.add(r)
		}
		return
	}
}

// flush writes the episodes that ended by the given time.
func (c *chronicle) flush(by instant) {
	c.open = slices.DeleteFunc(c.open, func(e *episode) bool {
		if e.end > by {
			return false
		}
		c.finish(e)
		for cpu, on := range c.on {
			if on == e {
				c.on[cpu] = nil
			}
		}
		if e == c.crowd {
			c.crowd = nil
		}
		return true
	})
}
