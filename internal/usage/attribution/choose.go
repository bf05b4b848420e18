package attribution

import (
	"time"
	"unique"
)

const (
	// brief is the length below which a change of culprit does not split an episode.
	brief = 250 * time.Millisecond

	// These bound the record of a host that is always busy. What they refuse an
	// episode of its own shares one, the crowd.
	maxOpen      = 16
	openingEvery = 500 * time.Millisecond
	maxOpenings  = 32 // saved up
)

// A seat is one saturated CPU in one window.
type seat struct {
	*cpuTime
	cpu    int
	runs   []run
	pooled run // this CPU's part of the largest run in the pool
}

func (s *seat) each(f func(unique.Handle[family], time.Duration)) {
	f(stolen, s.steal)
	f(interrupted, s.interrupts)
	for _, r := range s.runs {
		f(r.who.family, r.time)
	}
	if s.pooled.who != nil {
		f(s.pooled.who.family, s.pooled.time)
	}
}

func (s *seat) timeOf(of unique.Handle[family]) (sum time.Duration) {
	s.each(func(f unique.Handle[family], d time.Duration) {
		if f == of {
			sum += d
		}
	})
	return sum
}

// lead returns the family of the largest run, if that stands out.
func (s *seat) lead() (lead unique.Handle[family]) {
	var most time.Duration
	s.each(func(f unique.Handle[family], d time.Duration) {
		if d > most {
			lead, most = f, d
		}
	})
	if 5*s.timeOf(lead) < s.busy() {
		return noFamily
	}
	return lead
}

// choose returns the episode that a saturated window belongs to.
func (c *chronicle) choose(w *window, s *seat) *episode {
	current, lead := c.on[s.cpu], s.lead()
	if current != nil {
		displaced := 2*s.timeOf(lead) > s.busy() && current.lead() != noFamily && 5*s.timeOf(current.lead()) < s.busy()
		young := w.start-current.start < brief && current.cpus.size == 1 && !current.later
		if current != c.crowd && (!displaced || young) {
			return current
		}
	}
	for _, e := range c.open {
		if e == c.crowd || e.lead() != lead {
			continue
		}
		if e.end >= w.start {
			return e
		}
		// A burst that moves to another CPU saturates neither in that window.
		if lead != noFamily && w.start-e.end <= w.length()*3/2 && (!e.cpus.has(s.cpu) || e.cpus.size > 1) {
			return e
		}
	}
	switch {
	case len(c.open) < maxOpen && c.openings+openingEvery <= w.end && (current == nil || lead != noFamily):
		c.openings += openingEvery
		return c.begin(w)
	case current != nil:
		return current
	case c.crowd == nil:
		c.crowd = c.begin(w)
	}
	return c.crowd
}
